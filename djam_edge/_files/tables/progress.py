"""A progress bar for long work on tables."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Show a bar on a terminal or in a notebook. Yield a function that is told how much is done."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    # In older Rich, even a disabled bar left an empty line.
    if not (console.is_terminal or (console.is_jupyter and total)):
        yield lambda done: None
        return
    with Progress(console=console, transient=True) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda done: bar.update(task, completed=done)
