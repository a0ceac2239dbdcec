"""The C file's text."""

import re
import textwrap
from collections.abc import Iterator
from importlib.resources import files

import numpy as np

from ..._domain.discrete import Categorical
from ..._domain.inputs import Input
from ..._regressors.user_units import inner_regressor
from ..table import FittedTable
from .inputs import domain_for_c
from .models import model_for_c
from .numbers import Numbers, count_of, definitions
from .smooth import other_knowledge

MOST_NUMBERS = 10**7  # about 200 MB of source, for which a compiler needs gigabytes
_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,54}")  # Fortran allows 63 characters in all
_WIDTH = 96  # of a line of the comment

_USAGE = """\
    int {name}_predict(const double *x, double *y);

It reads {n_inputs} input(s) from x, writes {n_values} value(s) to y, and returns

    0  if the error claim covers x;
    1  if it does not: x is outside the bounds or constraints, is untypical of the distributions or
       queries, or lies where the simulator fails. The values are extrapolated;
    2  if there are no values, and y is all NaN: an input is NaN or infinite, is not positive on a
       log axis or is no label's number, or the table was set not to extrapolate.

It is C99, needs only libm, allocates nothing and keeps no state, so any thread may call it.
Do not compile it with -ffast-math, which undoes its care for rounding and for NaN."""


def c_source(table: FittedTable, name: str) -> Iterator[str]:
    """The file, a part at a time. Whatever cannot be exported is refused before the first."""
    if not (isinstance(name, str) and _IDENTIFIER.fullmatch(name)):
        raise ValueError(
            f"name must be a letter and then up to 54 letters, digits or underscores; got {name!r}."
        )
    estimator = table.model.estimator
    regressor = inner_regressor(estimator)
    code, numbers = model_for_c(regressor)
    numbers |= domain_for_c(table.model.table, getattr(estimator, "undefined_", None))
    numbers["N_FEATURES"] = regressor.n_features_in_
    numbers |= {"N_OUTPUTS": table.outputs.size, "N_VALUES": table.outputs.width}
    if (count := count_of(numbers)) > MOST_NUMBERS:
        raise ValueError(
            f"The model has {count:,} numbers, and a C file may have {MOST_NUMBERS:,}. Export "
            "it as NetCDF, or make a table of fewer outputs."
        )
    return _parts(_comment(_description(table, name)), name, numbers, code)


def _parts(comment: str, name: str, numbers: Numbers, code: list[str]) -> Iterator[str]:
    declaration = f"int {name}_predict(const double *x, double *y)"
    yield f"{comment}\n#include <math.h>\n\n{declaration};\n\n"
    yield from definitions(numbers)
    for file in "common.c", *code, "domain.c":
        yield "\n" + (files(__package__) / file).read_text(encoding="utf-8")
    yield f"\n{declaration}\n{{\n    return predict(x, y);\n}}\n"


def _description(table: FittedTable, name: str) -> Iterator[str]:
    domain, outputs, tolerance = table.domain, table.outputs, table.tolerance
    model = type(regressor := inner_regressor(table.model.estimator)).__name__
    yield f"A table of {len(table.model.table.X):,} nodes, read as by galga_sklearn's {model}."
    if kinds := other_knowledge(regressor):
        listed = " and ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))
        yield f"The model also holds {listed}."
    sizes = {"n_inputs": len(domain.names), "n_values": outputs.width}
    yield from ["", *_USAGE.format(name=name, **sizes).splitlines(), "", "The claim"]
    claim = table.claim.message
    yield from textwrap.wrap(claim, _WIDTH, initial_indent="    ", subsequent_indent="    ")
    yield "    The tolerance is atol + rtol * |true value|, and each output has to meet its own."
    yield from ["", "Inputs"]
    for at, (label, each) in enumerate(zip(table.names, domain.declared, strict=True)):
        yield f"    x[{at}]  {label!r}: {_range(each)}"
    for rule in domain.constraints:
        yield (
            f"    with {rule!r}"
            if isinstance(rule, str)
            else "    with a Python function as a constraint, which this file cannot check"
        )
    if domain.queries is not None:
        yield f"    near {len(domain.queries):,} given queries"
    yield from ["", "Outputs" + ", each a real and then an imaginary part" * outputs.is_complex]
    rtols, atols = (np.resize(each, outputs.size) for each in (tolerance.rtol, tolerance.atol))
    for at, (label, rtol, atol) in enumerate(zip(outputs.columns(), rtols, atols, strict=True)):
        yield f"    y[{at * (1 + outputs.is_complex)}]  {label!r}: rtol {rtol:g}, atol {atol:g}"
    if table.model.table.missing is not None:
        yield "    An output is NaN where it is undefined, or where no run nearby reaches it."


def _range(each: Input) -> str:
    if isinstance(each, Categorical):
        return ", ".join(f"{number} for {label!r}" for number, label in enumerate(each.labels))
    notes = {
        "whole numbers": each.is_whole,
        "periodic": each.is_periodic,
        "a log axis": each.is_log,
    }
    extent = f"{each.low} to {each.high}" if each.is_uniform else f"drawn from {each!r}"
    return ", ".join([extent, *(note for note, holds in notes.items() if holds)])


def _comment(lines: Iterator[str]) -> str:
    """A C comment whose text cannot end it, open another, or make a trigraph."""
    printable = ("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line) for line in lines)
    safe = (re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0>\\", line) for line in printable)
    return "/*\n" + "".join(f" * {line}".rstrip() + "\n" for line in safe) + " */\n"
