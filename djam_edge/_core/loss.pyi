from typing import Any

KINDS: dict[str, int]

class Loss:
    def __init__(self, spec: dict[str, Any]) -> None:
        """`spec` has `kind`, `table` (a list of rows) and `regularisation`, or ValueError."""
    @property
    def dimension(self) -> int: ...
    @property
    def capsule(self) -> object:
        """A PyCapsule named "djam_loss", valid while this object lives."""
