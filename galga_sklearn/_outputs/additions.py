"""What may come beside a result: its Jacobian, or its standard errors."""

from .jacobian import read_jacobian
from .layout import Layout, Told
from .rows import Failure, Paired, WithJacobian, WithStd
from .stds import read_std


def with_additions(
    layout: Layout, rows: list[object], outcomes: list[Told | Failure], names: list[str],
    level: int | None,
) -> tuple[list[Told | Failure], str]:  # fmt: skip
    """The outcomes with what came beside them, and what is wrong with the first that is bad.

    `layout` has read the `rows`, and `names` and `level` are as for `read_jacobian`.
    """
    faults, outcomes = [], list(outcomes)
    for index, (row, run) in enumerate(zip(rows, outcomes, strict=True)):
        if not (isinstance(row, Paired) and isinstance(run, Told)):
            continue
        try:
            if row.fault:
                raise ValueError(row.fault)
            if isinstance(row, WithStd):
                outcomes[index] = run._replace(std=read_std(layout, row.result, row.addition))
            else:
                gradients = read_jacobian(layout, row.result, row.addition, names, level)
                outcomes[index] = run._replace(gradients=gradients)
        except (TypeError, ValueError) as error:
            what = "std" if isinstance(row, WithStd) else "Jacobian"
            which = f" of row {index}" * (len(rows) > 1)
            faults.append(f"The {what}{which} cannot be read: {str(error).rstrip('.')}.")
    return outcomes, next(iter(faults), "")


def as_paired(layout: Layout, run: Told, names: list[str]) -> object:
    """A run as it might have been told, with its Jacobian or its standard errors."""
    result = layout.as_told(run)
    if run.gradients:
        return WithJacobian(result, {names[k]: layout.as_told(y) for k, y in run.gradients.items()})
    return WithStd(result, layout.as_told(run.std)) if run.std else result
