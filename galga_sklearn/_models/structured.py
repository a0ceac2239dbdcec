"""The Gaussian process that finds a simulator's structure, as a kind of model."""

import zlib
from base64 import b32decode, b32encode
from collections.abc import Mapping

from .._emulator.composite.stored import is_composite
from .._gp.families import FREE, OF_STRETCHES
from .._gp.learning import EVERYTHING, ONE_KERNEL, Search
from .._gp.structure import Structure
from .._regressors.structured import StructuredGPRegressor
from .._regressors.user_units import inner_regressor
from .._types import Array, Regressor
from .smooth import SmoothModel
from .surrogate import Prediction
from .table import Table

# A structure is exported as letters and digits, which no spreadsheet changes. Each cell starts with
# a letter, so that none is taken for a number.
_CELL = 1000  # characters
_LONGEST = 2**28  # bytes of structure: far more than a million nodes take
_MOST_PACKING = 16  # bytes more for each character, since the runs in a structure hardly compress


class StructuredModel(SmoothModel):
    name, regressor, stored_as = "structured", StructuredGPRegressor, ("structured",)

    @property
    def search(self) -> Search:
        return EVERYTHING if self.template.get_params()["structure"] is None else ONE_KERNEL

    @property
    def leaves_one_out(self) -> bool:
        return False  # its structure has seen every node, and knows each node's piece

    def adapt(self, prediction: Prediction) -> None:
        """Make the template the regressor that, in the user's units, equals the surrogate."""
        self.prediction = prediction
        if self.search is EVERYTHING:
            self.own = prediction.surrogate
            self.template = self.regressor(structure=self.own.stored())

    def loo_of_outputs(self, part: Table, columns: Array) -> Array:
        if self.own is None:
            return super().loo_of_outputs(part, columns)
        return self.own.whole.of_outputs(columns).loo_predict()[part.apart]

    def table_format(self) -> int:
        if is_composite(text := inner_regressor(self.estimator).structure_):
            return 4
        structure = Structure.loads(text)
        families = {each.family for group in structure.groups for each in group}
        if structure.is_thorough or families & set(FREE):
            return 4
        return 3 if structure.n_outputs or families & set(OF_STRETCHES) else 2

    def describe(self) -> dict[str, object]:
        packed = b32encode(zlib.compress(inner_regressor(self.estimator).structure_.encode()))
        text = packed.decode().rstrip("=")
        cells = ["z" + text[at : at + _CELL] for at in range(0, len(text), _CELL)]
        return {"estimator": self.name, "structure": cells}

    @classmethod
    def restore(cls, stored: Mapping[str, Array]) -> Regressor:
        packed = "".join(str(cell)[1:] for cell in stored["structure"])
        try:
            unpacker, longest = zlib.decompressobj(), _LONGEST + _MOST_PACKING * len(packed)
            text = unpacker.decompress(b32decode(packed + "=" * (-len(packed) % 8)), longest)
        except (ValueError, zlib.error):
            text = b""
        if not (text and unpacker.eof):
            raise ValueError("The table's structure is damaged. Pass an estimator to fit it anew.")
        return cls.regressor(structure=text.decode())
