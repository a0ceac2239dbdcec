"""Names that are legal for netCDF-C, which is stricter than HDF5."""

import re
import unicodedata
from collections.abc import Collection, Container, Iterable

_ILLEGAL = re.compile(r"[/\x00-\x1f\x7f]|^[^\w\x80-\U0010ffff]| \Z|^\Z")
_MAX_BYTES = 240  # netCDF-C allows 256, and telling names apart may take a few


def unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def legal_names(
    names: Collection[str], taken: Iterable[str] = (), scalars: Container[str] = ()
) -> dict[str, str]:
    """A distinct, legal name for each. Those that are legal already stay as they are."""
    stored, used = {}, set(taken)
    for name in names:
        legal = unicodedata.normalize("NFC", name).encode()[:_MAX_BYTES].decode(errors="ignore")
        if name in scalars:  # they are listed in an attribute, with spaces between them
            legal = re.sub(r"\s", "_", legal)
        stored[name] = unused(_ILLEGAL.sub("_", legal), used | (set(names) - {name}))
        used.add(stored[name])
    return stored
