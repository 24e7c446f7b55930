"""Packages that gmmf works with, and does not need."""

import importlib
import sys
from typing import Any


def is_instance(value: object, module: str, *classes: str) -> bool:
    """`isinstance`, without importing: a value cannot be of a package that nobody has imported."""
    package = sys.modules.get(module)
    return isinstance(value, tuple(getattr(package, name, ()) for name in classes))


def need(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as cause:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from cause
