"""Results go to standard output; progress and remarks go to standard error."""

import json
import math
import re
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from simcbm.api.shared import watched
from simcbm.formatting import Columns, joined, one_line, printable
from simcbm.progress import Progress, time_left
from simcbm.sections import Section, Where
from simcbm.shells import command_for

_NARROWEST, _SILENCE = 14, 30.0
_MOST_DRAWN = 300  # rich takes about a millisecond a row


def remark(message: str) -> None:
    print(one_line(message), file=sys.stderr)


def print_warning(message: object) -> None:
    _labelled("warning", message)


def print_remarks(notes: list[str], warnings: list[str]) -> None:
    for note in notes:
        remark(note)
    for warning in warnings:
        print_warning(warning)


def print_error(message: object) -> None:
    _labelled("error", message)


def _labelled(label: str, message: object) -> None:
    """Every line, so that a program can pick them all out."""
    for line in filter(str.strip, str(message).split("\n")):
        remark(f"{label}: {line}")


def command_line() -> str:
    return command_for(["simcbm", *sys.argv[1:]])


def _strict(value: Any) -> Any:
    """JSON has no infinity or NaN."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def print_json(rows: list[dict[str, Any]]) -> None:
    print(json.dumps(_strict(rows), indent=2, default=str, allow_nan=False))


def print_saved(*paths: object) -> None:
    if saved := [str(path) for path in paths if path is not None]:
        remark(f"Wrote {joined(saved)}")


def print_sections(sections: Sequence[Section]) -> None:
    width = min(shutil.get_terminal_size().columns, 110)
    for section in sections:
        if Where.TERMINAL not in section.where:
            continue
        paragraphs = [textwrap.fill(one_line(text), width) for text in (section.text, *section.points) if text]
        title = "\n".join(filter(None, [section.heading, *paragraphs]))
        if (columns := section.shown(Where.TERMINAL)) is None:
            print(printable(title), end="\n\n")
            continue
        if (count := len(columns.rows)) > section.most_rows:
            title += f"\nThe first {section.most_rows} rows of {count:,}."
        first = {heading: cells[: section.most_rows] for heading, cells in columns.cells.items()}
        print_table(title, Columns(first, columns.left))


def print_table(title: str, columns: Columns) -> None:
    """No cell is cut short. A last column of text wraps to fit the terminal, where the others leave it room."""
    headings, rows = columns.headings, columns.rows
    if len(rows) > _MOST_DRAWN:
        return _print_plainly(title, columns)

    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    least_width = 0
    for heading in headings:
        justify: Any = "left" if heading in columns.left else "right"
        wraps = justify == "left" and heading == headings[-1]
        table.add_column(Text(printable(heading)), justify=justify, overflow="fold", no_wrap=not wraps)
        width = max(map(cell_len, [*heading.splitlines(), *map(one_line, columns.cells[heading])]))
        least_width += 2 + (min(width, _NARROWEST) if wraps else width)
    for cells in rows:
        table.add_row(*(Text(cell) for cell in cells))
    console = Console(width=max(Console().width if sys.stdout.isatty() else 1000, least_width - 2))
    if title:
        console.print(Text(printable(title), style="bold"))
    console.print(table)
    console.print()


def _print_plainly(title: str, columns: Columns) -> None:
    padded = []
    for heading in columns.headings:
        cells = [re.sub(r"(?<=[._])\n", "", heading).replace("\n", " "), *map(one_line, columns.cells[heading])]
        width, pad = min(max(map(len, cells)), 60), str.ljust if heading in columns.left else str.rjust
        padded.append([pad(cell, width) for cell in cells])
    print(printable("\n".join([title, *("  ".join(line).rstrip() for line in zip(*padded, strict=True))])))


@contextmanager
def progress_shown() -> Iterator[Progress]:
    """With the time left: a bar on a terminal, and elsewhere a line for each new stage."""
    with _bar() if sys.stderr.isatty() else _lines() as show, watched(show) as progress:
        yield progress


@contextmanager
def _lines() -> Iterator[Progress]:
    """A long stage has its line again now and then, so that a log is never silent for long."""
    started = said_at = time.monotonic()
    stage, done, over = "Starting", 0.0, threading.Event()

    def say() -> None:
        nonlocal said_at
        left = time_left((said_at := time.monotonic()) - started, done)
        remark(f"[{done:4.0%}] {stage}" + (f" ({left})" if left else ""))

    def show(doing: str, share: float) -> None:
        nonlocal stage, done
        new, stage, done = doing != stage, doing, share
        if new:
            say()

    def keep_saying() -> None:
        while not over.wait(_SILENCE / 10):
            if time.monotonic() - said_at > _SILENCE:
                say()

    threading.Thread(target=keep_saying, daemon=True).start()
    try:
        yield show
    finally:
        over.set()


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress as rich
    from rich.console import Console
    from rich.text import Text

    class TimeLeft(rich.ProgressColumn):
        def render(self, task: rich.Task) -> Text:
            return Text(time_left(task.elapsed or 0, task.completed))

    columns = (
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        TimeLeft(),
    )
    with rich.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=1)
        yield lambda doing, share: bar.update(task, description=one_line(doing), completed=share)
