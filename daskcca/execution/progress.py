"""A progress bar for a terminal or a notebook. It appears late, and never in a log."""

import sys
import threading
import time
from html import escape
from typing import Any, Self

import dask

_DELAY_SECONDS = 0.7  # a job that ends sooner shows no bar
_REDRAW_SECONDS = 0.2  # each redraw in a notebook is a message to the browser


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class _TerminalBar:
    """Rich's bar, on standard error."""

    def __init__(self, title: str, total: int) -> None:
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            redirect_stdout=False,
        )
        self._task = self._bar.add_task(title, total=total)
        self._bar.start()

    def show(self, done: int, is_last: bool) -> None:
        self._bar.update(self._task, completed=done)
        if is_last:
            self._bar.stop()


class _NotebookBar:
    """An HTML bar that is updated in place, and needs no widgets."""

    def __init__(self, title: str, total: int) -> None:
        from IPython.display import DisplayHandle

        self._title = title
        self._total = total
        self._shown_at = 0.0
        self._handle = DisplayHandle()
        self._handle.display(self._content(0), raw=True)

    def _content(self, done: int) -> dict[str, str]:
        text = f"{self._title}: {done:,} of {self._total:,}"
        bar = f'<progress value="{done}" max="{self._total}"></progress> {escape(text)}'
        return {"text/html": bar, "text/plain": text}

    def show(self, done: int, is_last: bool) -> None:
        if is_last or time.monotonic() - self._shown_at > _REDRAW_SECONDS:
            self._handle.update(self._content(done), raw=True)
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

    def __init__(self, title: str, total: int, enabled: bool = True) -> None:
        self._title = title
        self._total = total
        self._done = 0
        is_wanted = enabled and dask.config.get("daskcca.progress", True)
        self._kind: Any = _bar_type() if is_wanted else None
        self._bar: _TerminalBar | _NotebookBar | None = None
        self._timer = threading.Timer(_DELAY_SECONDS, self._appear)

    def _appear(self) -> None:
        self._bar = self._kind(self._title, self._total)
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
            self._bar.show(self._done, is_last=False)

    def __exit__(self, *_: object) -> None:
        if self._kind is not None:
            self._timer.cancel()
            self._timer.join()
        if self._bar is not None:
            self._bar.show(self._done, is_last=True)
