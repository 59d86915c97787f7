"""The progress bar of the commands."""

import contextlib
import sys
from collections.abc import Callable, Iterator

Report = Callable[[str, float], None]


@contextlib.contextmanager
def progress_bar() -> Iterator[Report | None]:
    """Yields `report(stage, fraction)`, or None if standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    stage_column = TextColumn("{task.description:<12}", markup=False)
    columns = stage_column, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)
