"""A progress bar for a terminal or a notebook. It appears late, and never in a log."""

import sys
import threading
import time
from html import escape
from typing import Any, Self

import dask

_DELAY_SECONDS = 0.7  # a job that ends sooner shows no bar
_REDRAW_SECONDS = 0.2  # each redraw in a notebook is a message to the browser
_GAP_STEPS = 1000  # more than a bar has pixels


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _TerminalBar:
    """Rich's bar, on standard error."""

    def __init__(self, title: str, total: int, counts_tasks: bool) -> None:
        from rich import progress
        from rich.console import Console

        columns: list[progress.ProgressColumn] = [progress.TimeElapsedColumn()]
        if counts_tasks:
            columns = [progress.MofNCompleteColumn(), *columns, progress.TimeRemainingColumn()]
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            *columns,
            console=Console(stderr=True),
            redirect_stdout=False,
        )
        self._task = self._bar.add_task(title, total=total)
        self._bar.start()

    def show(self, title: str, done: int, is_last: bool) -> None:
        self._bar.update(self._task, description=title, completed=done)
        if is_last:
            self._bar.stop()


class _NotebookBar:
    """An HTML bar that is updated in place, and needs no widgets."""

    def __init__(self, title: str, total: int, counts_tasks: bool) -> None:
        from IPython.display import DisplayHandle

        self._counts_tasks = counts_tasks
        self._total = total
        self._shown_at = 0.0
        self._handle = DisplayHandle()
        self._handle.display(self._content(title, 0), raw=True)

    def _content(self, title: str, done: int) -> dict[str, str]:
        text = f"{title}: {done:,} of {self._total:,}" if self._counts_tasks else title
        bar = f'<progress value="{done}" max="{self._total}"></progress> {escape(text)}'
        return {"text/html": bar, "text/plain": text}

    def show(self, title: str, done: int, is_last: bool) -> None:
        if is_last or time.monotonic() - self._shown_at > _REDRAW_SECONDS:
            self._handle.update(self._content(title, done), raw=True)
            self._shown_at = time.monotonic()


def _bar_type() -> type[_TerminalBar | _NotebookBar] | None:
    """The bar that suits where output goes; None for a log."""
    if _in_notebook():
        return _NotebookBar
    if sys.stderr is not None and sys.stderr.isatty():
        return _TerminalBar
    return None


class Progress:
    """Counts finished tasks. Dask's setting ``daskcca.progress = False`` turns it off."""

    _counts_tasks = True  # so that their number and the time left mean something

    def __init__(self, title: str, total: int, enabled: bool = True) -> None:
        self._title = title
        self._total = total
        self._done = 0
        is_wanted = enabled and dask.config.get("daskcca.progress", True)
        self._kind: Any = _bar_type() if is_wanted else None
        self._bar: _TerminalBar | _NotebookBar | None = None
        self._timer = threading.Timer(_DELAY_SECONDS, self._appear)

    def _appear(self) -> None:
        self._bar = self._kind(self._title, self._total, self._counts_tasks)
        self.advance(0)

    def __enter__(self) -> Self:
        if self._kind is not None:
            self._timer.start()
        return self

    @property
    def tasks_left(self) -> int:
        return self._total - self._done

    def advance(self, tasks: int = 1) -> None:
        self._done = min(self._done + tasks, self._total)  # lanes that split add a merge
        if self._bar is not None:
            self._bar.show(self._title, self._done, is_last=False)

    def __exit__(self, *_: object) -> None:
        if self._kind is not None:
            self._timer.cancel()
            self._timer.join()
        if self._bar is not None:
            self._bar.show(self._title, self._done, is_last=True)


class GapProgress(Progress):
    """Fills as the gap closes between the best value found and an upper bound on all others."""

    _counts_tasks = False

    def __init__(self, title: str) -> None:
        super().__init__(title, _GAP_STEPS)
        self._activity = title
        self._first_gap: float | None = None

    def show(self, best: float, bound: float) -> None:
        gap = bound - best
        if self._first_gap is None:
            self._first_gap = gap
        self._title = f"{self._activity}: best {best:#.5g}, upper bound {bound:#.5g}"
        share_left = gap / self._first_gap if self._first_gap > 0 else 0.0
        self.advance(round(_GAP_STEPS * (1 - share_left)) - self._done)
