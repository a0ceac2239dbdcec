"""The samplers of the first two releases, which pickled their private objects whole.

Each such object arrives as a `Record`, or as today's class of the same name with the old
attributes. So this code reads attributes only, and never calls a method on one.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from .._domain.domain import Domain
from .._migrations import keep_one_kernel
from .._outputs.outputs import Outputs
from .._runs.ledger import UNASKED


def first_domain(old: dict[str, Any]) -> Domain:
    pairs = np.column_stack([old["low"], old["high"]]).tolist()
    bounds = dict(zip(old["names"], pairs, strict=True)) if old["named"] else pairs
    return Domain(bounds, np.flatnonzero(old["log"]).tolist())


def first_format(old: dict[str, Any]) -> dict[str, Any]:
    """A released sampler's attributes as format 1 of the sampler's state."""
    state = {key: value for key, value in old.items() if key not in ("_session", "_opened_with")}
    if "_session" not in old:
        return state | {"_format": 1, "_run": None}
    session, ledger = vars(old["_session"]), vars(old["_session"].ledger)
    results = [tuple(result)[:4] for result in ledger["results"]]
    run = {
        "domain": ledger["domain"],
        "points": [(point.x.tolist(), point.round, point.state) for point in ledger["points"]],
        "results": [
            (point, x.tolist(), None if y is None else y.astype("<f8").tobytes(), message)
            for point, x, y, message in results
        ],
        "aliases": [(np.frombuffer(x).tolist(), point) for x, point in ledger["_exact"].items()],
        "unsaved": sorted(ledger["changed"]),
        "warned": sorted(session["warned"]),
        "is_current": all(_is_same(old[key], was) for key, was in old["_opened_with"].items()),
        "fitted": None,  # neither release pickled its fitted models
        **(_of_first_release if "progress" in ledger else _of_second_release)(session, ledger),
    }
    run["converged"] = run["is_current"] and _had_converged(run)
    return state | {"_format": 1, "_run": run}


def _of_first_release(session: dict[str, Any], ledger: dict[str, Any]) -> dict[str, Any]:
    progress, file = dict(ledger["progress"]), session["file"]
    outputs = Outputs.flat(ledger["output_shape"], progress.pop("output_names", None))
    is_auto = session["meta"]["settings"]["estimator"] == "auto"
    return {
        "outputs": asdict(outputs),
        "progress": keep_one_kernel(progress) if is_auto else progress,
        "history": ledger["history"],
        "outage_reported": False,
        "file": file and _position(file, file.meta.get("run", ""), file.meta.get("status"), False),
    }


def _of_second_release(session: dict[str, Any], ledger: dict[str, Any]) -> dict[str, Any]:
    outputs, file = ledger["outputs"], session["file"]
    return {
        "outputs": {"parts": [vars(part) for part in outputs.parts], "names": outputs.names},
        "progress": _plain(ledger["state"]),
        "history": [vars(record) for record in ledger["history"]],
        "outage_reported": session["stop"].outages.is_reported_here,
        "file": file and _position(file, file._run, _plain(file.verdict), file._has_domain),
    }


def _plain(record: object) -> dict[str, Any] | None:
    """A record of the run's state, and those in it, as dicts."""
    if record is None:
        return None
    inner = "goal", "settings", "notes", "prior_notes", "audit", "outage"
    return {key: _plain(value) if key in inner else value for key, value in vars(record).items()}


def _position(file: Any, run: str, verdict: object, has_domain: bool) -> dict[str, Any]:
    return {
        "path": str(file.path),
        "run": run,
        "written": (file._revision, file._n_results, file._n_history),
        "has_domain": has_domain,
        "verdict": verdict,
    }


def _is_same(value: object, was: object) -> bool:
    """Pickling keeps the identity of everything but numbers and, under joblib, arrays."""
    if isinstance(value, int | float | np.ndarray):
        return np.array_equal(value, was)  # type: ignore[arg-type]
    return value is was


def _had_converged(run: dict[str, Any]) -> bool:
    """Whether the sampler had said so, and the user had added no runs of their own since."""
    verdict = run["file"] and run["file"]["verdict"]
    if verdict and verdict["n_evals"] == len(run["results"]):
        return verdict["reason"] == "converged"
    return "converged" in run["warned"] and run["points"][run["results"][-1][0]][1] != UNASKED
