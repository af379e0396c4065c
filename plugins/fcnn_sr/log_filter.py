"""Applies TensorFlow's log level to what its libraries print while they load, before they have read that level.

They write to file descriptor 2, past `sys.stderr`. The filter is this file, run as a process of its own, so that the
last words of a library that aborts the interpreter still arrive.
"""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

SEVERITIES = b"IWEF"
"""Information, warning, error and fatal: the levels 0 to 3. A fatal message is never dropped."""
DRAIN_SECONDS = 2
"""The filter ends at once, unless a process that was started meanwhile holds its pipe. That one is not waited for."""

_MESSAGE = re.compile(rb"([IWE])\d{4} [\d:.]+ +\d+ \S+:\d+\] ")
_PREAMBLE = b"WARNING: All log messages before absl::InitializeLog()"


@contextmanager
def messages_filtered(level: int) -> Iterator[None]:
    """Drops Abseil's log lines below `level` from standard error. Every other line passes."""
    with ExitStack() as stack:
        with suppress(OSError):  # Without a standard error, or a further process, the work goes on unfiltered.
            if level > 0:
                stack.enter_context(_piped_through([sys.executable, "-I", "-S", __file__, str(level)]))
        yield


@contextmanager
def _piped_through(command: list[str]) -> Iterator[None]:
    with open(os.dup(2), "wb") as original:
        # In its own session, so that Ctrl-C reaches the caller alone.
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=original, start_new_session=True)
        assert process.stdin is not None
        with process.stdin:
            os.dup2(process.stdin.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original.fileno(), 2)
            with suppress(subprocess.TimeoutExpired):
                process.wait(DRAIN_SECONDS)


def _passes(line: bytes, level: int) -> bool:
    if message := _MESSAGE.match(line):
        return SEVERITIES.index(message[1]) >= level
    return not line.startswith(_PREAMBLE)


if __name__ == "__main__":
    for line in sys.stdin.buffer:
        if _passes(line, int(sys.argv[1])):
            sys.stdout.buffer.write(line)
            sys.stdout.buffer.flush()
