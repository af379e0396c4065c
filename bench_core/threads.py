"""Shares independent pieces of work among threads. Results keep their order, so they do not depend on the count."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def each(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """Worth it where the time goes to compiled code, which releases the interpreter's lock."""
    listed = list(items)
    if min(threads, len(listed)) <= 1:
        return [function(item) for item in listed]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, listed))
