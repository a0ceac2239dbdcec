"""The records of a run as formats 1 and 2 stored them, brought up to the present format."""

import json
import math
from typing import Any

_RENAMED = {
    "notes": "warm_start",
    "prior_notes": "prior_warm_start",
    "trials": "one_step_errors",
    "stationary": "keeps_one_kernel",
}
_OF_ONE_NOISY_KERNEL = "groups", "noise_kernels", "smoothed_at"  # the mean is tuned afresh
_RANK_COST = 1000  # keeps the kernels in their stored order until they are tuned again


def upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """One record, without the records inside it. A present one comes back as it is."""
    record = {_RENAMED.get(key, key): value for key, value in stored.items()}
    record = {key: value for key, value in record.items() if key not in _OF_ONE_NOISY_KERNEL}
    kernels, reference = record.pop("recipes", []), record.pop("reference", None)
    tuned_at = record.pop("tuned_at", 0)
    if kernels and not record.get("structure"):
        kernels = sorted(kernels, key=lambda kernel: list(kernel) != list(reference or ()))
        group = [_component(rank, *kernel) for rank, kernel in enumerate(kernels)]
        structure = {"pieces": [[group]], "tuned_at": tuned_at, "searched_at": tuned_at}
        record["structure"] = json.dumps(structure)
    return record


def keep_one_kernel(progress: dict[str, Any]) -> dict[str, Any]:
    """The state of an "auto" run of format 1, marked to keep to the models that it had then."""
    mark = {"stationary": True}
    marked = {key: progress.get(key, {}) | mark for key in ("notes", "prior_notes")}
    if audit := progress.get("audit"):
        marked["audit"] = audit | {"notes": audit["notes"] | mark}
    return progress | marked


def _component(
    rank: int, kernel: str, inverse_lengths: list[float], bends: list[float], log: bool
) -> dict[str, object]:
    poles, nugget_and_power = [0.0] * len(bends), [-80.0, 0.0]  # which a plain kernel does not use
    return {
        "form": f"plain {kernel}{' of logs' * log}",
        "values": [*map(math.log, inverse_lengths), *poles, *bends, *nugget_and_power],
        "cost": _RANK_COST * rank,
        "weight": float(rank == 0),
    }
