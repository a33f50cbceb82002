"""A network of cheap sensors that corrects itself.

Names are exported lazily: boards import this package and cannot afford NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"
__all__ = ["DjamError"]

if TYPE_CHECKING:
    from djam_edge._base.errors import DjamError

_HOMES = {"DjamError": "_base.errors"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
