"""The lowest versions that pyproject.toml admits: printed, or with `--install` put into this Python's environment.

Each is pinned exactly, so a bound that has no wheel, or that another bound rules out, fails the installation. What
those libraries need in turn comes at its newest, as it does for a user.
"""

import argparse
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
EXTRAS = ("cluster", "test")


def lowest(requirement: str) -> str:
    """`numpy>=2.0,<3; marker` becomes `numpy==2.0; marker`."""
    versions, *marker = requirement.split(";")
    name, bound = re.match(r"[\w.-]+", versions), re.search(r">=\s*([^\s,]+)", versions)
    if not (name and bound):
        sys.exit(f"pyproject.toml: {requirement} has no lower bound")
    return ";".join([f"{name[0]}=={bound[1]}", *marker])


def pins() -> list[str]:
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]
    groups = [project["dependencies"], *(project["optional-dependencies"][extra] for extra in EXTRAS)]
    return [lowest(requirement) for group in groups for requirement in group]


def install(requirements: list[str]) -> None:
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--only-binary", ":all:"]
    index = ["--index-url", url] if (url := os.environ.get("TORCH_INDEX")) else []
    torch = next(pin for pin in requirements if pin.startswith("torch=="))
    for words in (["--no-deps", *index, torch], ["--editable", str(CHECKOUT), *requirements]):
        if status := subprocess.call([*pip, *words]):
            sys.exit(status)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--install", action="store_true")
    if parser.parse_args().install:
        install(pins())
    else:
        print(*pins(), sep="\n")
