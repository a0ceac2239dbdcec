"""Late imports of optional dependencies."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.split('.')[0]}. Install galga_sklearn with its {extra!r} extra: "
            f'pip install ".[{extra}]" in a clone.'
        ) from error
