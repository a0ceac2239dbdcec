"""The Gaussian process that finds a simulator's structure, as a kind of model."""

import textwrap
import zlib
from base64 import b32decode, b32encode
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._geometry.spacing import farthest_first
from .._regressors.pipeline import inner_regressor
from .._regressors.structured import StructuredGPRegressor
from .._types import Array, Regressor
from .base import Model
from .emulation import EmulatorPrediction
from .loss import loss
from .prediction import SIGMAS, Prediction
from .surrogate import Surrogate
from .table import Table
from .variance import reduce_variance

# A structure is exported as letters and digits, which no spreadsheet changes. Each cell starts with
# a letter, so that none is taken for a number.
_CELL = 1000  # characters
_LONGEST = 2**28  # bytes of structure: far more than a million nodes take


class StructuredModel(Model):
    name, regressor, stored_as = "structured", StructuredGPRegressor, ("structured",)
    least_growth = 0.025  # it is cheap to refit, so it may creep up on the goal
    treats_outputs_apart, table_format = True, 2
    own: EmulatorPrediction | None = None  # stays None if the user has fixed the structure

    @property
    def learns(self) -> bool:
        return self.template.get_params()["structure"] is None

    @property
    def leaves_one_out(self) -> bool:
        return False  # its structure has seen every node, and a node's piece is given away

    def adapt(self, prediction: Prediction, surrogates: list[Surrogate]) -> None:
        """Make the template the regressor that, in the user's units, equals the emulator."""
        self.prediction, domain = prediction, self.table.domain
        if not isinstance(prediction, EmulatorPrediction):
            return
        self.own, (columns, origin, widths) = prediction, (part.tolist() for part in domain.frame())
        structure = prediction.surrogate.emulator.standing_alone()
        structure = replace(structure, columns=columns, origin=origin, widths=widths)
        self.template = self.regressor(structure=structure.dumps())

    @cached_property
    def at_probes(self) -> Array:
        return self.own.mean if self.own else self.predict(self.prediction.points)

    @cached_property
    def loo_errors(self) -> Array:
        return self.own.surrogate.loo_errors if self.own else super().loo_errors

    @property
    def is_the_stand_in(self) -> bool:
        return self.own is not None

    def place(self, table: Table, n: int, rng: np.random.Generator) -> Array:
        """Within the pieces and on their borders, in proportion to the loss that each brings."""
        if not (own := self.own):
            return super().place(table, n, rng)
        risk = own.risk * table.is_safe(own.points)
        share = risk.sum() / (risk.sum() + loss(SIGMAS * own.std).sum() + 1e-9)
        count = min(rng.binomial(n, share), int(np.count_nonzero(risk)))
        spots = table.domain.embed(own.points)
        gaps = table.tree(table.taken).query(spots)[0]
        points = own.points[farthest_first(spots, count, gaps, lambda gaps: risk * gaps)]
        if count == n:
            return points
        table = replace(table, pending=np.vstack([table.pending, points]))
        inside = reduce_variance(table, own, own.surrogate.covariance, n - count, rng)
        return np.vstack([points, inside])

    def describe(self) -> dict[str, object]:
        packed = b32encode(zlib.compress(inner_regressor(self.estimator).structure_.encode()))
        cells = textwrap.wrap(packed.decode().rstrip("="), _CELL)
        return {"estimator": self.name, "structure": ["z" + cell for cell in cells]}

    @classmethod
    def restore(cls, stored: Mapping[str, Array]) -> Regressor:
        packed = "".join(str(cell)[1:] for cell in stored["structure"])
        try:
            unpacker = zlib.decompressobj()
            text = unpacker.decompress(b32decode(packed + "=" * (-len(packed) % 8)), _LONGEST)
        except (ValueError, zlib.error):
            text = b""
        if not (text and unpacker.eof):
            raise ValueError("The table's structure is damaged. Pass an estimator to fit it anew.")
        return cls.regressor(structure=text.decode())
