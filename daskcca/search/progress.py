"""How a long search tells its caller how far it is, without knowing how that is shown."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol


class Bar(Protocol):
    """Counts finished steps."""

    def advance(self) -> None: ...


# Called with a title and the number of steps.
OpenBar = Callable[[str, int], AbstractContextManager[Bar]]


class _Unseen:
    def advance(self) -> None:
        pass


def no_bar(title: str, total: int) -> AbstractContextManager[Bar]:
    return nullcontext(_Unseen())
