"""Cells' processes forked from a template that has imported their libraries, which can take as long as a cell does.

A template runs no cell itself, so every cell starts from the same untouched state. This module is also its program.
"""

import gc
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import NoReturn, Self

_MOST_TEMPLATES = 4
"""Each holds up to 600 MB. The schedule takes one method's cells largely together."""
_PATIENCE, _POLL_SECONDS = 120.0, 0.05
"""How long a template may take over its imports, and how often the wait can be cancelled."""
_FORK_AWARE = "jemalloc_bg_thd"
"""The thread of Arrow's allocator, which pandas loads. That allocator prepares for a fork by itself."""
_SCORING_MODULES = ("scipy.interpolate", "scipy.ndimage", "scipy.optimize", "scipy.sparse.linalg")
"""What the core imports only once a cell runs."""


class Forked:
    """As much of `subprocess.Popen` as a cell's watcher needs. `status` has told the pid, and will tell the exit."""

    def __init__(self, pid: int, status: Connection, output: int) -> None:
        self.pid, self._status, self.stdout = pid, status, os.fdopen(output, "rb")
        self.returncode: int | None = None

    def poll(self, seconds: float | None = 0) -> int | None:
        if self.returncode is None and self._status.poll(seconds):
            try:
                self.returncode = self._status.recv()["exit"]
            except EOFError:
                self.returncode = -signal.SIGKILL
        return self.returncode

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self.stdout, self._status:
            self.poll(None)


class Templates:
    """Those of one run, the last used last. They end when it closes them or dies."""

    def __init__(self) -> None:
        self._sockets: dict[tuple[str, ...], socket.socket] = {}
        self._processes: list[subprocess.Popen[bytes]] = []
        self._unfit: set[tuple[str, ...]] = set()
        self._lock = threading.Lock()

    def fork(
        self,
        modules: tuple[str, ...],
        python: Sequence[str],
        environment: Mapping[str, str],
        connection: int,
        group: int,
        cancelled: Callable[[], bool],
    ) -> Forked | None:
        """A worker on `connection`, in the process `group`. None if there is no sound template for these modules."""
        # Other systems' libraries are not safe to use after a fork.
        if sys.platform != "linux" or modules in self._unfit:
            return None
        (status, told), (output, printed) = Pipe(duplex=False), os.pipe()
        with self._lock, told, open(printed, "wb"), suppress(OSError):
            template = self._socket(modules, python, environment)
            socket.send_fds(template, [str(group).encode()], [connection, printed, told.fileno()])
        deadline = time.monotonic() + _PATIENCE
        with suppress(EOFError, KeyError):
            while not cancelled() and time.monotonic() < deadline:
                if status.poll(_POLL_SECONDS):
                    return Forked(status.recv()["pid"], status, output)
        self._unfit.add(modules)
        status.close()
        os.close(output)
        return None

    def _socket(self, modules: tuple[str, ...], python: Sequence[str], environment: Mapping[str, str]) -> socket.socket:
        if not (ours := self._sockets.pop(modules, None)):
            ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
            with theirs:
                command, silent = [*python, "-m", __name__, *modules], subprocess.DEVNULL
                self._processes.append(
                    subprocess.Popen(
                        command, stdin=theirs.fileno(), stdout=silent, stderr=silent, env=environment, process_group=0
                    )
                )
        self._sockets[modules] = ours
        if len(self._sockets) > _MOST_TEMPLATES:
            self._sockets.pop(next(iter(self._sockets))).close()
        return ours

    def close(self) -> None:
        for ours in self._sockets.values():
            ours.close()
        for process in self._processes:
            process.kill()
            process.wait()


def _serve(modules: Sequence[str]) -> None:
    """Any failure just ends the template. The cell then gets a fresh process, where it shows with its cause."""
    requests = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    gc.disable()
    for module in ("bench_core.runner.worker", *modules, *_SCORING_MODULES):
        import_module(module)
    gc.freeze()  # Or each cell's collector would walk these objects, and so copy their pages.
    gc.enable()
    threads = [path.read_text().strip() for path in Path("/proc/self/task").glob("*/comm")]
    if len(threads) - threads.count(_FORK_AWARE) != 1:  # A fork would lose the others, perhaps with a lock held.
        return
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while (request := socket.recv_fds(requests, 32, 3))[0]:
        if not os.fork():
            requests.close()
            _attend(int(request[0]), *request[1])
        for descriptor in request[1]:
            os.close(descriptor)


def _attend(group: int, connection: int, printed: int, told: int) -> NoReturn:
    """Fork the worker and report its end. As a process of its own, this outlives a template that is dropped."""
    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        status = Connection(told, readable=False)
        if not (pid := os.fork()):
            os.setpgid(0, group)
            status.send({"pid": os.getpid()})  # This fails, and no cell starts, if the runner has stopped waiting.
            status.close()
            os.dup2(printed, 1)
            os.dup2(printed, 2)
            os.close(printed)
            import_module("bench_core.runner.worker").main(connection)
        os.close(connection)
        os.close(printed)
        status.send({"exit": os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])})
    finally:
        os._exit(1)


if __name__ == "__main__":
    _serve(sys.argv[1:])
    os._exit(0)
