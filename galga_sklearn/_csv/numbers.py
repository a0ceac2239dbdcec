"""Numbers as spreadsheets and Fortran write them."""

import re

_NUMBER = re.compile(r"([+-]?)(\d*)(?:[.,](\d*))?(?:[ed]([+-]?\d+)|(?<=\d)([+-]\d{3}))?", re.A)
_MISSING = re.compile(
    r"|[+-]?(nan|inf|infinity|∞)|-?nan\(\w*\)|n/?a|n\.a\.|null|none|-|\*+|#[\w/]+[!?]?"
)


def _tidy(cell: str) -> str:
    return cell.strip().removeprefix("'").lower().replace("\N{MINUS SIGN}", "-")


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(_tidy(cell)))


def read_number(cell: str) -> tuple[float, int, int] | None:
    """The value, the power of ten of its last digit, and its count of significant digits.

    A missing value is NaN, and anything else that is not a number gives None. A comma is decimal.
    """
    match = _NUMBER.fullmatch(_tidy(cell))
    if not match or not (match[2] or match[3]):
        return (float("nan"), 0, 0) if is_missing(cell) else None
    sign, whole, fraction = match[1], match[2], match[3] or ""
    # Fortran drops the letter from an exponent of three digits.
    exponent = match[4] or match[5] or "0"
    if len(exponent) > 6 or (match[5] and not fraction):
        return None
    value = float(f"{sign}{whole}.{fraction}0e{exponent}")
    return value, int(exponent) - len(fraction), len((whole + fraction).lstrip("0"))
