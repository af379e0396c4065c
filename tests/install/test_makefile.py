"""The Makefile, on a toy project and package indexes that are folders."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from packaging.specifiers import SpecifierSet

OTHER_PYTHON = """#!{python}
import platform, sys
sys.version_info, platform.system, platform.machine = {version}, lambda: {system!r}, lambda: {machine!r}
exec(sys.argv[2]) if sys.argv[1] == "-c" else print("accepted")
"""
BACKEND = "import shutil; build_editable = lambda folder, *_, **__: shutil.copy({0!r}, folder) and {0!r}"


@pytest.fixture
def make(checkout, tmp_path):
    shutil.copy(checkout / "Makefile", tmp_path)
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("PIP_", "MAKE", "TORCH_"))}
    variables |= {"PIP_CONFIG_FILE": os.devnull, "PIP_INDEX_URL": (tmp_path / "usual").as_uri(), "PYTHONPATH": ""}
    return lambda *words: subprocess.run(["make", *words], cwd=tmp_path, env=variables, capture_output=True, text=True)


@pytest.fixture
def refusal(make, tmp_path):
    """What make says against a Python, if anything."""

    def ask(minor=11, system="Linux", machine="x86_64"):
        python = tmp_path / "python"
        claims = {"version": (3, minor, 2), "system": system, "machine": machine}
        python.write_text(OTHER_PYTHON.format(python=sys.executable, **claims))
        python.chmod(0o755)
        done = make("PYTHON=./python", ".venv/bin/python")
        assert (done.returncode == 0) == ("accepted" in done.stdout)
        return done.stderr.partition("\n")[0]

    return ask


def test_it_takes_the_pythons_that_the_project_declares(refusal, project):
    admitted = [minor for minor in range(9, 18) if f"3.{minor}.2" in SpecifierSet(project["requires-python"])]
    complaint = f"Python 3.{admitted[0]} to 3.{admitted[-1]} is needed, as in: make PYTHON=python3.11"
    for minor in range(9, 18):
        assert refusal(minor) == ("" if minor in admitted else complaint)


def test_it_refuses_platforms_without_wheels(refusal):
    assert refusal(system="Linux", machine="aarch64") == refusal(system="Darwin", machine="arm64") == ""
    for system, machine in (("Darwin", "x86_64"), ("Linux", "ppc64le"), ("Windows", "AMD64")):
        assert refusal(system=system, machine=machine).endswith(f"this Python is for {system} {machine}")


def empty_wheel(folder, name, version, *needs):
    folder.mkdir(parents=True, exist_ok=True)
    file, info = f"{name}-{version}-py3-none-any.whl", f"{name}-{version}.dist-info"
    fields = ["Metadata-Version: 2.1", f"Name: {name}", f"Version: {version}", *(f"Requires-Dist: {n}" for n in needs)]
    with zipfile.ZipFile(folder / file, "w") as archive:
        archive.writestr(f"{info}/METADATA", "\n".join(fields))
        archive.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        archive.writestr(f"{info}/RECORD", "")
    (folder / "index.html").write_text(f'<!DOCTYPE html><a href="{file}">{file}</a>')
    return file


@pytest.mark.install
@pytest.mark.parametrize("chosen", [False, True])
def test_torch_alone_comes_from_the_index_that_is_named(chosen, make, tmp_path):
    empty_wheel(tmp_path / "usual" / "torch", "torch", "2.0", "sympy", "cuda")
    empty_wheel(tmp_path / "usual" / "cuda", "cuda", "1")
    empty_wheel(tmp_path / "usual" / "sympy", "sympy", "2")
    empty_wheel(tmp_path / "cpu" / "torch", "torch", "2.0+cpu", "sympy")
    empty_wheel(tmp_path / "cpu" / "sympy", "sympy", "1")
    (tmp_path / "constraints.txt").write_text("sympy==2\ntorch==2.0\n")
    (tmp_path / "backend.py").write_text(BACKEND.format(empty_wheel(tmp_path, "toy", "1", "torch")))
    (tmp_path / "pyproject.toml").write_text('[build-system]\nrequires=[]\nbuild-backend="backend"\nbackend-path=["."]')

    index = [f"TORCH_INDEX={(tmp_path / 'cpu').as_uri()}"] if chosen else []
    done = make(f"PYTHON={sys.executable}", *index, ".venv/.installed")
    assert done.returncode == 0, done.stderr
    found = {path.stem for path in tmp_path.glob(".venv/lib/*/site-packages/*.dist-info")}
    found = {name for name in found if not name.startswith(("pip-", "setuptools-"))}
    assert found == {"toy-1", "sympy-2", *(["torch-2.0+cpu"] if chosen else ["torch-2.0", "cuda-1"])}
