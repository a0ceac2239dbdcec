"""A fitted table as plain values, from which the same model can be made again."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._domain.domain import Domain
from .._domain.space import Space
from .._models.base import Model
from .._outputs.outputs import Outputs, Part
from .._outputs.tolerance import Tolerance
from .._regressors.user_units import attach_claim, fit_in_user_units
from .._types import Array, Regressor
from .claim import A_FUNCTION, Claim, as_cell, decoded, describe_domain, encoded, read_claim

FORMAT = 4
_WITH_OTHER_RUNS = 4  # the first format whose structure may hold runs
_OTHER_MODEL = "The error is unknown, because the file's claim is about another estimator."


@dataclass
class FittedTable:
    model: Model
    outputs: Outputs
    X: Array  # the model's nodes, and then any runs of an audit
    y: Array  # real rows, with NaN where an output is undefined or a curve has ended
    tolerance: Tolerance
    errors: Array  # a sample of the model's errors, in multiples of the tolerance
    claim: Claim

    @property
    def domain(self) -> Domain:
        return self.model.table.domain

    @property
    def holds_other_runs(self) -> bool:
        """Whether the structure may have coarse runs, gradients or related runs, and be huge."""
        return self.model.table_format() >= _WITH_OTHER_RUNS

    def description(self) -> dict[str, object]:
        """Strings, numbers and flat arrays, which both CSV and NetCDF can hold."""
        table, extras = self.model.table, self._extras()
        names = {"outputs": list(map(encoded, self.outputs.columns()))}
        needed = 3 if "undefined" in extras else 2 if extras else 1
        # A reader that does not know the claim or the names skips them, so they need no format.
        return {
            "galga_format": max(needed, self.model.table_format()),
            **self.claim.description(self.tolerance, self.outputs.size),
            "low": self.domain.low,
            "high": self.domain.high,
            "log_scale": self.domain.log.astype(int),
            "named": int(self.domain.labels is not None),
            "n_fitted": len(table.X),
            "scalar": int(table.outputs.shape == ()),
            "seed": table.seed % 2**32,
            **self.model.describe(),
            **extras,
            **describe_domain(self.domain),
            **(names if self.outputs.names else {}),
        }

    @property
    def names(self) -> list[str]:
        return self.domain.labels or self.domain.names

    @property
    def is_complex(self) -> Array:
        """Whether each output is complex."""
        parts = self.outputs.parts
        return np.repeat([part.is_complex for part in parts], [part.size for part in parts])

    def audit_ranks(self) -> list[int]:
        """Where the runs of an audit come, once all rows are sorted by their inputs."""
        return [int(rank) for rank in np.flatnonzero(_order(self.X) >= len(self.model.table.X))]

    def _extras(self) -> dict[str, object]:
        """The keys that need format 2, or format 3 for "undefined"."""
        table, domain = self.model.table, self.domain
        extras: dict[str, object] = {}
        kinds = [each.stored() for each in domain.inputs]
        if any(isinstance(kind, dict) for kind in kinds):
            extras["kinds"] = list(map(as_cell, kinds))
        if domain.constraints:
            texts = [each if isinstance(each, str) else A_FUNCTION for each in domain.constraints]
            extras["constraints"] = list(map(encoded, texts))
        if domain.queries is not None:
            extras["n_queries"] = len(domain.queries)
        if self.outputs.is_complex:
            extras["complex"] = self.is_complex.astype(int)
        if table.is_noisy:
            extras["smoothed"] = 1
        order = _order(self.X[: len(table.X)])
        if (is_empty := np.isnan(self.y[order])).any():
            extras["filled"] = table.y[order][is_empty]
            is_undefined = table.missing is not None and table.missing[order][is_empty]
            if not np.all(is_undefined):  # the others lie beyond the end of a curve
                extras["undefined"] = np.broadcast_to(is_undefined, is_empty.sum()).astype(int)
        elif np.isnan(self.y).any():  # in an audit's runs alone, for which format 1 has no room
            extras["has_gaps"] = 1
        return extras


def stored_space(description: Mapping[str, object], names: list[str]) -> Space:
    keys = {"galga_format", "low", "high", "log_scale", "kinds", "named"} & set(description)
    stored = {key: _as_array(description[key]) for key in keys}
    if stored["galga_format"][0] > FORMAT:
        raise ValueError("The table has a newer format than this version reads. Upgrade it.")
    for key in sorted(keys - {"galga_format", "named"}):
        if len(stored[key]) != len(names):
            raise ValueError(
                f"The table's {key} needs a value for each of {names}; got {stored[key]}."
            )
    inputs = np.column_stack([stored["low"], stored["high"]]).tolist()
    if "kinds" in stored:
        inputs = [json.loads(decoded(cell)) for cell in stored["kinds"]]
    logged = [i for i in np.flatnonzero(stored["log_scale"]) if isinstance(inputs[i], list)]
    is_named = stored.get("named", [1])[0]
    return Space(dict(zip(names, inputs, strict=True)) if is_named else inputs, logged)


def rebuild(
    description: Mapping[str, object], names: list[str], X: Array, y: Array,
    given: Regressor | None, constraints: object,
) -> Regressor:  # fmt: skip
    """Fit the stored model, or else the `given` one, to the table, and attach the claim."""
    space = stored_space(description, names)
    stored = {key: _as_array(value) for key, value in description.items()}
    n_fitted, name = int(stored["n_fitted"][0]), stored["estimator"][0]
    if len(X) < n_fitted:
        raise ValueError(f"The table is cut short: it has {len(X)} of its {n_fitted} rows.")
    kind = next((kind for kind in Model.kinds.values() if name in kind.stored_as), Model)
    template = kind.restore(stored) if given is None else given
    nodes = _fitted_rows(X, n_fitted, stored.get("audit_ranks", np.empty(0)))
    X, y = X[nodes], y[nodes].reshape(n_fitted, -1)
    outputs = Outputs([Part([] if stored["scalar"][0] else [y.shape[1]], "complex" in stored)])
    output_names = [decoded(cell) for cell in stored.get("outputs", ())]
    if len(output_names) == outputs.size:  # unless the user has added or removed columns
        outputs = outputs.named(output_names)
    y = outputs.split(y).copy()
    missing, filled, order = np.isnan(y), stored.get("filled", ()), _order(X)
    if missing.sum() != len(filled):
        raise ValueError(f"The table has {missing.sum()} empty values, and had {len(filled)}.")
    rows, columns = np.nonzero(missing[order])
    y[order[rows], columns] = filled
    missing[order[rows], columns] = stored.get("undefined", 1)
    table = fit_in_user_units(template, space, X, y, outputs, int(stored["seed"][0]), missing)
    claim = read_claim(stored, space, constraints)
    if given is not None and kind is not Model and claim.quantile is not None:
        claim.update(stop_reason=None, confidence=None, error=None, message=_OTHER_MODEL)
    attach_claim(table, claim)
    return table


def _fitted_rows(X: Array, n_fitted: int, audit_ranks: Array) -> Array:
    """The rows that are not an audit's. If any was added or removed, they are the first ones."""
    rows = _order(X)[~np.isin(np.arange(len(X)), audit_ranks)]
    is_whole = len(X) == n_fitted + len(audit_ranks) and len(rows) == n_fitted
    return np.sort(rows) if is_whole else np.arange(n_fitted)


def _order(X: Array) -> Array:
    """An order of the rows that survives their being sorted in a spreadsheet."""
    return np.lexsort(X.T[::-1])


def _as_array(value: object) -> Array:
    """Numbers if they are that, and otherwise text."""
    values = np.ravel(np.array(value))
    try:
        return values.astype(float)
    except ValueError:
        return values
