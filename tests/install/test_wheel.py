import ast
import sys
import zipfile
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from bench_core.reporting.reference import REFERENCE_FILES

PACKAGES = {"bench_core", "percnn_torch", "percnn_plus", "pdefind", "fcnn_sr", "pdenet_sr", "weak_sindy", "operon_sr"}


def names(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if ".dist-info/" not in name}


def files(folder, pattern):
    paths = (path for path in folder.glob(pattern) if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix() for path in paths}


def test_only_our_own_import_names_are_claimed_and_each_is_typed(wheel):
    assert {name.partition("/")[0] for name in names(wheel)} == PACKAGES
    assert {f"{package}/py.typed" for package in PACKAGES} <= names(wheel)


def test_it_holds_the_code_the_templates_and_the_data_and_nothing_else(wheel, checkout):
    data = {*files(checkout, "datasets/**/*.toml"), "reports/published.csv", *REFERENCE_FILES}
    code = files(checkout, "bench_core/**/*") | files(checkout / "plugins", "*/**/*")
    assert names(wheel) == code | {f"bench_core/_shipped/{name}" for name in data}


def test_every_imported_library_is_declared(checkout, project):
    lines = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
    declared = {canonicalize_name(Requirement(line).name) for line in lines}
    imported = set()
    for path in [*checkout.glob("bench_core/**/*.py"), *checkout.glob("plugins/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    providers = packages_distributions()
    outside = imported - PACKAGES - sys.stdlib_module_names
    assert {name for name in outside if declared.isdisjoint(map(canonicalize_name, providers.get(name, [])))} == set()
