"""Results go to standard output; progress, hints and errors go to standard error."""

from __future__ import annotations

import json
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from rich.progress import Progress

    from coordinator.results.alignment import Alignment

#: Work that ends sooner than this shows no bar, and does not pay for loading one.
_QUIET_SECONDS = 1.0
#: Without a terminal, progress is a line this often.
_LINE_SECONDS = 5.0


class Result(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


def say(text: str = "") -> None:
    print(text, flush=True)


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def remark(text: str) -> None:
    """A note of one line, which may hold another party's text."""
    from coordinator.results.pages.text import harmless

    note(harmless(text))


@contextmanager
def asking() -> Iterator[Callable[[str, int, int | None], None]]:
    """A progress bar, with warnings as plain lines. After Ctrl-C it says what was spent."""
    from coordinator.outlay import HushcountWarning

    try:
        with warnings.catch_warnings(), progress_bar() as progress:
            warnings.simplefilter("always", HushcountWarning)
            warnings.showwarning = lambda message, *_, **__: remark(f"warning: {message}")
            yield progress
    except KeyboardInterrupt as interruption:
        for line in getattr(interruption, "__notes__", ()):
            remark(line)
        raise


def emit_json(value: object) -> None:
    say(json.dumps(value, allow_nan=False))


def emit(result: Result, as_json: bool) -> None:
    emit_json(result.to_dict()) if as_json else say(str(result))


def announce(planned: Alignment) -> None:
    from coordinator.results.pages.alignments import announcement

    note(announcement(planned))


def table(rows: Iterable[Sequence[str]]) -> str:
    """Rows in aligned columns."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int | None], None]]:
    """Gives a function to call with the phase, the work done, and the total if it is known."""
    on_terminal = sys.stderr.isatty()
    due = time.monotonic() + (_QUIET_SECONDS if on_terminal else _LINE_SECONDS)
    bar: Progress | None = None
    shown = ""

    def update(phase: str, done: int, total: int | None) -> None:
        nonlocal due, bar, shown
        if time.monotonic() < due:
            return
        if not on_terminal:
            due = time.monotonic() + _LINE_SECONDS
            amount = f": {min(done / total, 1):.0%}" if total else f": {done:,}" if done else ""
            note(phase + amount)
            return
        bar = bar or _started_bar()
        if phase != shown:
            for task in bar.task_ids:
                bar.remove_task(task)
            bar.add_task(phase, total=total, completed=done)
            shown = phase
        bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield update
    finally:
        if bar:
            bar.stop()


def _started_bar() -> Progress:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.start()
    return bar
