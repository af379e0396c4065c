"""Stops a method when the user's time is up, and keeps the best equation that it has offered."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from bench_core.equations.equation import Equation

_AGAIN = 0.2
"""Seconds after which the alarm is repeated, in case a library has swallowed it."""


class OutOfTime(BaseException):
    """No `Exception`, so that a method's own handlers let it pass."""


class TimeLimit:
    """In the main thread an alarm interrupts the method. In any other it is stopped when it next logs or offers."""

    def __init__(self, seconds: float | None) -> None:
        self.seconds, self.best = seconds, Equation({})
        self._deadline = time.monotonic() + (seconds or float("inf"))

    def check(self) -> None:
        if time.monotonic() >= self._deadline:
            raise OutOfTime

    def offer(self, equation: Equation) -> None:
        self.best = equation
        self.check()

    @contextmanager
    def enforced(self) -> Iterator[None]:
        if (
            self.seconds is None
            or threading.current_thread() is not threading.main_thread()
            or not hasattr(signal, "SIGALRM")
        ):
            yield
            return
        armed = True
        before = signal.signal(signal.SIGALRM, lambda *_: self.check() if armed else None)
        timer = signal.setitimer(signal.ITIMER_REAL, max(self._deadline - time.monotonic(), 1e-3), _AGAIN)
        try:
            yield
        finally:
            armed = False
            signal.setitimer(signal.ITIMER_REAL, *timer)
            signal.signal(signal.SIGALRM, before)
