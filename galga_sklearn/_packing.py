"""Arrays inside JSON, exactly and compactly."""

from base64 import b64decode, b64encode
from typing import Any

import numpy as np

from ._types import Array


def pack(values: Array) -> dict[str, Any]:
    return {"shape": list(values.shape), "data": b64encode(values.astype("<f8").tobytes()).decode()}


def unpack(packed: dict[str, Any]) -> Array:
    return np.frombuffer(b64decode(packed["data"]), "<f8").reshape(packed["shape"]).astype(float)
