"""Results go to standard output, and all else to standard error. Users' text is never markup."""

import json
import logging
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Any

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_SECONDS_BETWEEN_LINES = 5.0


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def show(text: str = "") -> None:
    print(printable(text), flush=True)


def show_json(content: Any) -> None:
    print(json.dumps(content, indent=1))


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are text, and the rest numbers. Nothing is cut to fit the screen."""
    from rich.cells import cell_len

    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in [cells[0], ["-" * width for width in widths], *cells[1:]]:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [cell + gaps[n] if n < left else gaps[n] + cell for n, cell in enumerate(row)]
        show("  ".join(padded).rstrip())


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def show_warnings() -> None:
    logger = logging.getLogger("nfvpyomo")
    if not any(isinstance(handler, _Warnings) for handler in logger.handlers):
        logger.addHandler(_Warnings(logging.INFO))
        logger.setLevel(logging.INFO)


@contextmanager
def progress_display() -> Iterator[Callable[[str, float, str], None]]:
    """A bar on a terminal, and an occasional line elsewhere. Takes a task, a share and a text."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Progress(*columns, console=Console(stderr=True), transient=True) as bars:
            bar = bars.add_task("starting", total=1.001)
            yield lambda task, share, text: bars.update(
                bar, completed=share, description=printable(f"{task}, {text}")
            )
        return
    shown: dict[str, float] = {}

    def line(task: str, share: float, text: str) -> None:
        if task not in shown or share >= 1 or monotonic() > shown[task] + _SECONDS_BETWEEN_LINES:
            shown[task] = monotonic()
            say(f"{task}, {text}")

    yield line
