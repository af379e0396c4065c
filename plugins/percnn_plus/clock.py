"""Tells the processor time of the verdict from that of the search."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    def __init__(self) -> None:
        self._start, self._verdict = time.process_time(), 0.0

    @contextmanager
    def judging(self) -> Iterator[None]:
        """Around challengers, rivals, the scheme's error and the held-out prediction."""
        start = time.process_time()
        yield
        self._verdict += time.process_time() - start

    def seconds(self) -> dict[str, float]:
        search = time.process_time() - self._start - self._verdict
        return {"search": round(search, 2), "verdict": round(self._verdict, 2)}
