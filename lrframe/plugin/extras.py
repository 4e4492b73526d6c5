"""Optional dependencies, imported where they are needed."""

from __future__ import annotations

import importlib
from typing import Any

from lrframe.model.errors import InputError


def require(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.split('.')[0]}; install lrframe's '{extra}' extra: "
            f'pip install ".[{extra}]" in its source folder'
        ) from None
