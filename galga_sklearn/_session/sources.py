"""Reading the runs of another problem, for `reuse`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._domain.domain import Domain
from .._outputs.additions import with_additions
from .._outputs.layout import Layout, Told
from .._outputs.results import read_results
from .._outputs.std_rows import StdColumns
from .._runs.ledger import Ledger
from .._runs.source import Source

TAKEN_BEFORE = "they had been taken in before"
_N_PROBES = 1024  # give the share of the domain that a source covered to a few percent


def new_sources(
    old: Ledger, ledger: Ledger, fixed: object, std_columns: StdColumns
) -> tuple[list[Source], Counter[str]]:
    """The runs of `old` and of its own sources that are of use, and why the others are not."""
    given, left_out = _read_fixed(fixed), Counter[str]()
    names, ours = _names(old.domain, ledger.domain), ledger.domain.labels or ledger.domain.names
    # What the old problem held fixed when it took in its own sources need not be said again.
    known = {key: value for each in old.sources for key, value in each.held.items()}
    _check_fixed(given, {*names}, {*ours}, {*known})
    had = known | {key: value for key, value in given.items() if key not in names}
    held = {key: value for key, value in (known | given).items() if key not in ours}
    had |= {name: known[name] for name in set(had) & set(held) & set(given)}
    own = [run for run in old.results if run.y]
    if n_failed := len(old.results) - len(own):
        left_out["they failed"] = n_failed
    tests = len(old.state.warm_start.one_step_errors) + old.earlier_tests()[0]
    share = _share(old.domain, names, ledger.domain, had, held)
    inputs = dict(zip(names, old.domain.inputs, strict=True))
    found = [Source(inputs, old.layout, own, had, held, tests, share, ledger.domain)]
    for each in old.sources_not_refuted():
        found.append(replace(each, had=had | each.had, held=held, share=0.0, domain=ledger.domain))
    found = [_with_stds_apart(source, std_columns) for source in found]
    seen, sources = {key for source in ledger.sources_not_refuted() for key in _keys(source)}, []
    for source in (each for each in found if each.results):
        kept, keys = [], _keys(source)
        for run, key, why in zip(source.results, keys, source.placement.why_not, strict=True):
            if key in seen and source is not found[0]:
                continue  # a run that the old problem has as a node too
            if why := why or (key in seen) * TAKEN_BEFORE:
                left_out[why] += 1
            else:
                kept.append(run)
        seen |= set(keys)
        sources += [replace(source, results=kept)] if kept else []
    return sources, left_out


def _with_stds_apart(source: Source, columns: StdColumns) -> Source:
    """The source, if it had as outputs what this problem takes for their standard errors."""
    if not columns.held_by((old := source.layout).told):
        return source
    rows = [columns.split(old.as_told(run), must_have=False) for run in source.runs]
    outcomes, layout = read_results(Layout(along=old.along), rows, partial=True)
    outcomes, fault = with_additions(layout, rows, outcomes, [], None)
    if fault:
        raise ValueError(f"The source's runs do not suit noise. {fault}")
    pairs = zip(source.results, outcomes, strict=True)
    results = [run._replace(y=y) for run, y in pairs if isinstance(y, Told)]
    layout = layout.covering([], [run.y for run in results if run.y])
    return replace(source, layout=layout, results=results)


def _read_fixed(fixed: object) -> dict[str, Any]:
    if fixed is not None and not isinstance(fixed, Mapping):
        raise ValueError(f"fixed must be a dict of an input's name to its value; got {fixed!r}.")
    given = {k: v.item() if isinstance(v, np.generic) else v for k, v in (fixed or {}).items()}
    for name, value in given.items():
        is_finite = not isinstance(value, float) or np.isfinite(value)
        if not (isinstance(value, str | int | float | None) and is_finite):
            raise ValueError(f"fixed needs one number or label for {name!r}; got {value!r}.")
    return given


def _names(old: Domain, new: Domain) -> list[str]:
    """The old inputs' names. If either has none, the inputs are matched by their order."""
    if old.labels and new.labels:
        return old.labels
    if len(old.names) == len(new.names):
        return new.labels or new.names
    if old.labels or new.labels:
        raise ValueError(
            f"The source has {len(old.names)} inputs and this problem has {len(new.names)}, and "
            "one of the two gives them no names. Give bounds as a dict, to say which are the same."
        )
    return old.names


def _check_fixed(given: dict[str, Any], old: set[str], new: set[str], known: set[str]) -> None:
    if not old & new:
        raise ValueError(
            f"The source has the inputs {sorted(old)}, and none of them is among {sorted(new)}."
        )
    if lacking := sorted((old ^ new) - set(given) - known):
        raise ValueError(
            f"Only one of the two problems has the input(s) {lacking}. Give the value at which the "
            f"other holds each, as fixed={{{lacking[0]!r}: ...}}."
        )
    if others := sorted(set(given) - (old ^ new) - known):
        raise ValueError(
            f"fixed is for the inputs that only one of the two problems has, {sorted(old ^ new)}; "
            f"got {others}."
        )


def _share(
    old: Domain, names: list[str], new: Domain, had: dict[str, Any], held: dict[str, Any]
) -> float:
    """How much of the new domain the old one covered. Predicates of a file's are not known."""
    points = new.sample(_N_PROBES, 0, design="sobol")
    columns = dict(zip(new.labels or new.names, points.T, strict=True))
    covered = np.ones(_N_PROBES, bool)
    for name in set(had) & set(columns):
        covered &= columns[name] == had[name]
    columns |= {name: np.full(_N_PROBES, value, object) for name, value in held.items()}
    X = np.empty((_N_PROBES, len(names)))
    for axis, (name, each) in enumerate(zip(names, old.inputs, strict=True)):
        is_label = [
            each.is_ordered or value in getattr(each, "labels", ()) for value in columns[name]
        ]
        X[:, axis], covered = each.low, covered & is_label
        try:
            X[is_label, axis] = each.wrap(each.encode(columns[name][is_label]))
        except (LookupError, TypeError, ValueError):
            return 0.0
    return float(np.mean(covered & (old.remoteness(X) <= 1)))


def _keys(source: Source) -> list[int]:
    """A number for each run, which is the same in whichever source that run comes."""
    columns = source.columns()
    # To twelve digits, and as text, so that 2 and 2.0 are the same.
    points = zip(*(columns[name] for name in sorted(columns)), strict=True)
    texts = [[f"{x:.12g}" if isinstance(x, int | float) else str(x) for x in row] for row in points]
    runs = zip(texts, source.results, strict=True)
    return [hash((*text, run.y and run.y.numbers()[:1].tobytes())) for text, run in runs]
