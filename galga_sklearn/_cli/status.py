"""`galga status`, which reads the run file and fits nothing."""

import json
from argparse import Namespace
from dataclasses import replace

from .. import read_status
from .messages import FAILING
from .wording import in_flags, tells_of_a_change


def status(arguments: Namespace) -> int:
    facts = read_status(arguments.file)
    code = FAILING if tells_of_a_change(facts.message) else 0
    if facts.message:
        facts = replace(facts, message=in_flags(facts.message, "status"))
    if arguments.json:
        print(json.dumps(vars(facts)))
        return code
    levels = [f"{count} at {level}" for level, count in (facts.levels or {}).items()]
    unit = "runs of the dearest level" if levels else "runs, without the reused ones"
    in_words = {
        "error": "not yet known"
        if facts.error is None
        else f"{facts.error:.3g} x tolerance (goal 1)",
        "excluded_share": f"{facts.excluded_share:.1%}" if facts.excluded_share else None,
        "first_failure": facts.first_failure and in_flags(facts.first_failure, "status"),
        "inputs": ", ".join(facts.inputs),
        "cost": f"{facts.cost:.6g} {unit}" if levels or facts.cost != facts.runs else None,
        "levels": ", ".join(levels) or None,
    }
    for key, value in (vars(facts) | in_words).items():
        if value is not None:
            print(f"{key + ':':16}{value}")
    return code
