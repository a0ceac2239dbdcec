"""What a table is worth, as numbers and as a page of text."""

from dataclasses import dataclass
from textwrap import fill

import numpy as np

from .._types import Array

_WIDTH = 100
_MOST_OUTPUTS, _MOST_INPUTS = 24, 4  # on the page, and in one line of it
_MOST_NAMED = 12  # inputs in one sentence
_SOME_EFFECT, _NO_EFFECT = 0.02, 0.001  # shares of an output's variance


@dataclass(frozen=True, repr=False)
class Summary:
    """Print it for the whole text. A number that the rows cannot show is NaN.

    Attributes
    ----------
    verdict, outlook : str
        Whether the table meets the tolerance and on what grounds; what more runs would gain.
    notes : list of str
        What seems wrong with the rows or the settings, and the remedies.
    error : float
        The error quantile in multiples of the tolerance, of each row's worst output.
    inputs, outputs : list of str
    rmse, spread, errors : ndarray of shape (outputs,)
        Each output's RMSE at unseen rows and its standard deviation, both in its own units, and
        its error quantile in multiples of the tolerance.
    effects : ndarray of shape (outputs, inputs)
        Each input's share of each output's variance among the rows.
    forecast : dict of int to float
        The expected `error` with so many rows.
    runs_needed : float
        About how many more runs would meet the tolerance. It is inf if more will not help.
    """

    verdict: str
    outlook: str
    notes: list[str]
    error: float
    inputs: list[str]
    outputs: list[str]
    rmse: Array
    spread: Array
    errors: Array
    effects: Array
    forecast: dict[int, float]
    runs_needed: float

    def __repr__(self) -> str:
        if np.isnan(self.rmse).all():
            return "\n\n".join(map(_wrapped, [self.verdict, self.outlook, *self.notes]))
        after = filter(None, [self._of_inputs(), self.outlook, *self.notes])
        return "\n\n".join([_wrapped(self.verdict), self._table(), *map(_wrapped, after)])

    def _table(self) -> str:
        shown = np.sort(np.argsort(-self.errors, kind="stable")[:_MOST_OUTPUTS])
        rows = [["output", "RMSE", "of its spread", "error / tolerance", "inputs that matter"]]
        for k in shown:
            share = (
                f"{in_digits(100 * self.rmse[k] / self.spread[k], 2)}%"
                if self.spread[k] > 0
                else "-"
            )
            numbers = in_digits(self.rmse[k]), share, in_digits(self.errors[k])
            rows.append([self.outputs[k], *numbers, self._main_inputs(self.effects[k])])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), inputs])
            for name, *numbers, inputs in rows
        ]
        if len(shown) < len(self.outputs):
            lines.append(f"These are the worst {len(shown)} of {len(self.outputs):,} outputs.")
        return "\n".join(lines)

    def _main_inputs(self, shares: Array) -> str:
        order = [axis for axis in np.argsort(-shares) if shares[axis] >= _SOME_EFFECT]
        main = [f"{self.inputs[axis]} {shares[axis]:.0%}" for axis in order[:_MOST_INPUTS]]
        more = f" and {len(order) - len(main)} more" * (len(order) > len(main))
        return ", ".join(main) + more or "-"

    def _of_inputs(self) -> str:
        names, said = np.array(self.inputs, object), []
        largest = self.effects.max(axis=0)
        if (is_idle := largest < _NO_EFFECT).any():
            said.append(f"The rows show next to no effect of {_listed(names[is_idle])}.")
        if (is_tied := np.isnan(largest)).any():
            said.append(
                f"The effect of {_listed(names[is_tied])} is unknown, since the rows change "
                f"{'it' if is_tied.sum() == 1 else 'each'} only together with other inputs."
            )
        return " ".join(said)


def in_digits(value: float, digits: int = 3) -> str:
    """Rounded, and without an exponent unless it is far from 1."""
    return f"{float(f'{value:.{digits}g}'):g}"


def _listed(names: Array | list[str]) -> str:
    quoted = [repr(name) for name in names[:_MOST_NAMED]]
    quoted += [f"{len(names) - len(quoted)} more"] * (len(names) > len(quoted))
    return " and ".join(filter(None, [", ".join(quoted[:-1]), quoted[-1]]))


def _wrapped(text: str) -> str:
    return fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
