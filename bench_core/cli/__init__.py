"""The command line."""

import sys
from collections.abc import Sequence
from typing import NoReturn

from bench_core.errors import InputError


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command and exit: 0 all is well, 1 something failed, 2 wrong usage or input, 130 interrupted."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        from bench_core.cli.app import app

        status = app(arguments or ["--help"], prog_name="pde-bench", standalone_mode=False)
    except KeyboardInterrupt:
        status = 130
    except InputError as error:
        _refuse(str(error))
    except Exception as error:
        # Typer's usage errors have no public class that all its versions share.
        if not hasattr(error, "format_message"):
            raise
        command = getattr(getattr(error, "ctx", None), "command_path", "pde-bench")
        _refuse(f"{error.format_message().removesuffix('.')} (see `{command} --help`)")
    sys.exit(status if isinstance(status, int) else 0)


def _refuse(cause: str) -> NoReturn:
    print("error:", *cause.split(), file=sys.stderr)
    sys.exit(2)
