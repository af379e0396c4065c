"""What every child process of ours has in common."""

import os
import signal
import sys


def child_environment() -> dict[str, str]:
    """This process' variables, with a module search path that lets a child import what this process can."""
    return {**os.environ, "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path)}


def cause_of_death(status: int) -> str:
    """Why a process ended before it gave its result, from `Popen.returncode`."""
    if status >= 0:
        return f"the process exited with status {status} and no result"
    if status == -signal.SIGKILL:
        return "killed by SIGKILL, perhaps by the system for lack of memory"
    name = next((known.name for known in signal.Signals if known == -status), -status)
    return f"crashed with signal {name} ({signal.strsignal(-status)})"
