"""Writes an installable plugin from the templates beside this file."""

import keyword
import re
import sys
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from string import Template

from bench_core.errors import InputError
from bench_core.files import write_atomically
from bench_core.registry.catalogue import BUILT_IN_METHODS, Registry, canonical, find_name
from bench_core.spec.hooks import SPEC_VERSION

_TEMPLATES = {
    "pyproject.toml": "pyproject.toml.in",
    "README.md": "README.md.in",
    "src/$module/__init__.py": "method.py.in",
    "tests/test_$module.py": "test.py.in",
}


def write_package(name: str, parent: Path) -> list[Path]:
    """Create `parent/name`, and return the files in it. Nothing that exists is overwritten."""
    folder, module = parent / name, canonical(name).replace("-", "_")
    _check_name(name, module)
    values = {"name": name, "module": module, "spec": SPEC_VERSION}
    files = {folder / Template(target).substitute(values): source for target, source in _TEMPLATES.items()}
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} exists already; choose another name, or move it away")
        for path, source in files.items():
            template = Template((Path(__file__).parent / "templates" / source).read_text("utf-8"))
            write_atomically(path, template.substitute(values))
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}") from error
    return list(files)


def _check_name(name: str, module: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or keyword.iskeyword(module):
        raise InputError(
            f"{name!r} cannot name a package; start with a letter and use letters, digits, - and _, as in my-method, "
            "and no Python keyword"
        )
    taken = list(dict.fromkeys(["all", *BUILT_IN_METHODS, *Registry.load().methods]))
    if find_name(name, taken):
        raise InputError(f"the method name {name!r} is already taken; choose none of {', '.join(taken)}")
    spec = None if module in sys.modules else find_spec(module)
    importable = module in sys.modules or module in sys.stdlib_module_names or (spec and spec.origin)
    if importable or any(distributions(name=name)):
        raise InputError(f"a Python package called {name!r} is already installed; choose another name")
