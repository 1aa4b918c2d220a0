"""Who benefits from the treatment? Subgroup analysis for randomised trials.

The public names are listed in `__init__.pyi`, and each is imported on first use.
"""

import sys
from typing import Any

import lazy_loader

from . import _released

sys.meta_path.insert(0, _released.Finder)
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    return _load(name) if name in __all__ else _released.find("", name)
