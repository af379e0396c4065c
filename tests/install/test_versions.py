"""The ranges in pyproject.toml, the pins in constraints.txt, and the lowest versions that tox installs."""

import runpy

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name


@pytest.fixture(scope="module")
def script(checkout):
    return runpy.run_path(str(checkout / ".ci" / "lowest.py"))


def pythons(project):
    return [line.split(" :: ")[-1] for line in project["classifiers"] if line.startswith("Programming Language")]


def test_the_classifiers_name_the_pythons_that_are_admitted(project):
    assert pythons(project) == list(SpecifierSet(project["requires-python"]).filter(f"3.{n}" for n in range(30)))


def test_every_requirement_has_one_pin_within_its_range_on_every_python(checkout, project):
    lines = (line.partition("#")[0] for line in (checkout / "constraints.txt").read_text().splitlines())
    pins = [Requirement(line) for line in lines if line]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    wanted = [Requirement(line) for group in groups for line in group if not line.startswith(project["name"])]
    for python in pythons(project):
        active = [pin for pin in pins if not pin.marker or pin.marker.evaluate({"python_version": python})]
        for requirement in wanted:
            own = [pin for pin in active if canonicalize_name(pin.name) == canonicalize_name(requirement.name)]
            versions = [clause.version for pin in own for clause in pin.specifier]
            assert len(versions) == 1 and versions[0] in requirement.specifier, (requirement, python)


def test_every_library_is_pinned_to_its_lower_bound(script, project):
    extras = project["optional-dependencies"]
    declared = map(Requirement, [*project["dependencies"], *extras["cluster"], *extras["test"]])
    for wanted, pin in zip(declared, map(Requirement, script["pins"]()), strict=True):
        [bound] = [clause.version for clause in wanted.specifier if clause.operator == ">="]
        assert (pin.name, str(pin.specifier), pin.marker) == (wanted.name, f"=={bound}", wanted.marker)


def test_a_library_without_a_lower_bound_is_refused(script):
    with pytest.raises(SystemExit, match="has no lower bound"):
        script["lowest"]("numpy<3; python_version >= '3.11'")
