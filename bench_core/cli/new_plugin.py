"""The `new-plugin` command."""

from pathlib import Path
from typing import Annotated

import typer


def new_plugin(name: Annotated[str, typer.Argument(help="The name of the package and of its method.")]) -> None:
    """Write an installable plugin package, with a working method and a test, into ./NAME."""
    from bench_core.scaffold.package import write_package

    for path in write_package(name, Path()):
        print(path)
    print(f"\nNext:\n  pip install -e ./{name}\n  pde-bench verify {name}\n  pde-bench run --methods {name} --noise 0")
