"""A user's function, which takes no arguments and returns a number, or None for no reading.

Its module is imported on the sampling thread, and again after a failure: drivers usually open
their chip on import, which can hang or fail just as a read can.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import SupportsFloat

from djam_edge._agent.sources.base import NoReading, SampledSource, Source
from djam_edge._agent.sources.tables import SourceTable
from djam_edge._base.errors import DjamError


def open_source(table: SourceTable, sensor: str, step_s: float) -> Source:
    home, _, function = table["function"].rpartition(":")
    module = _module_at(Path(home)) if home.startswith("/") else home
    if not find_spec(module.partition(".")[0]):
        raise DjamError(f'there is no module {home!r}. Give its file, as "/path/to/file.py:name".')

    def sample() -> float:
        value = getattr(import_module(module), function)()
        if isinstance(value, bool) or not isinstance(value, SupportsFloat):
            raise NoReading(f"{function}() returned {value!r}")
        return float(value)

    return SampledSource(table, step_s, sample)


def _module_at(path: Path) -> str:
    """Make the file importable, and with it those beside it, as for a script."""
    try:
        path.open("rb").close()
    except OSError as error:
        raise DjamError(f"{path}: cannot be read: {error.strerror}.") from error
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec = find_spec(path.stem) if "." not in path.stem else None
    if not spec or spec.origin != str(path):
        raise DjamError(
            f"{path}: another module has this name, or it holds a dot. Rename the file."
        )
    return path.stem
