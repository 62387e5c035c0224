"""Runs searches side by side, so that one fetch serves the rows that all of them wait for."""

from collections.abc import Generator, Iterable
from functools import partial
from itertools import zip_longest
from typing import NamedTuple, TypeVar

from daskcca.arrays import Floats
from daskcca.search.source import Source
from daskcca.search.ties import highest

Result = TypeVar("Result")


class Request(NamedTuple):
    """A row that a search needs now, and how it rates each feature as a later request."""

    feature: int
    prospects: Floats | None = None  # shape (features,); -inf for never


# Yields a request whenever it needs a row of Σ, is sent that row, and returns its result.
Search = Generator[Request, Floats, Result]


def run_together(source: Source, searches: Iterable[Search[Result]], width: int) -> list[Result]:
    """The searches' results in order, with at most ``width`` of them in memory at a time."""
    results: dict[int, Result] = {}
    waiting: dict[int, tuple[Search[Result], Request]] = {}

    def advance(number: int, search: Search[Result], row: Floats | None) -> None:
        """Run a search until it ends, or needs a row that is not at hand."""
        try:
            request = next(search) if row is None else search.send(row)
            while source.holds(request.feature):
                request = search.send(source.rows([request.feature])[0])
            waiting[number] = search, request
        except StopIteration as finished:
            results[number] = finished.value

    def fetch_for_all() -> None:
        blocked = dict(waiting)
        waiting.clear()
        requests = [request for _, request in blocked.values()]
        features = [request.feature for request in requests]
        rows = source.rows(features, guess=partial(_likely, requests))
        for (number, (search, _)), row in zip(blocked.items(), rows, strict=True):
            advance(number, search, row)

    for number, search in enumerate(searches):
        advance(number, search, None)
        while len(waiting) >= width:
            fetch_for_all()
    while waiting:
        fetch_for_all()
    return [results[number] for number in sorted(results)]


def _likely(requests: list[Request], count: int) -> list[int]:
    """Up to ``count`` features to fetch ahead: every search's best, then their second best…"""
    ranked = [highest(r.prospects, count) for r in requests if r.prospects is not None]
    in_turn = (int(index) for rank in zip_longest(*ranked) for index in rank if index is not None)
    return list(dict.fromkeys(in_turn))[:count]
