"""`galga status`, which reads the run file and fits nothing."""

import json
import math
from argparse import Namespace

from .._runs.file import RunFile
from .._runs.ledger import DONE, FAILED, PENDING


def status(arguments: Namespace) -> int:
    file = RunFile(arguments.file)
    ledger, settings = file.read(), file.meta["settings"]
    verdict = file.meta.get("status") or {}
    if verdict.get("n_evals") != len(ledger.results):
        verdict = {**(ledger.history or [{}])[-1], "reason": None}
    error, failed = verdict.get("error", math.inf), ledger.having(FAILED)
    facts = {
        "state": verdict["reason"] or "running",
        "runs": len(ledger.results),
        "nodes": ledger.count(DONE),
        "pending": ledger.count(PENDING),
        "failed": len(failed),
        "first_failure": ledger.message(failed[0]) if failed else None,
        "excluded_share": verdict.get("excluded_share"),
        "error": error if math.isfinite(error) else None,
        "inputs": ledger.domain.names,
        **{key: settings[key] for key in ("rtol", "atol", "quantile", "confidence", "max_evals")},
        "message": verdict.get("message"),
    }
    if arguments.json:
        print(json.dumps(facts))
        return 0
    facts["error"] = (
        f"{error:.3g} x tolerance (goal 1)" if math.isfinite(error) else "not yet known"
    )
    facts["excluded_share"] = f"{share:.1%}" if (share := facts["excluded_share"]) else None
    facts["inputs"] = ", ".join(ledger.domain.names)
    for key, value in facts.items():
        if value is not None:
            print(f"{key + ':':16}{value}")
    return 0
