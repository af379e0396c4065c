import subprocess
import sys
import tomllib

import pytest


@pytest.fixture(scope="session")
def project(checkout):
    return tomllib.loads((checkout / "pyproject.toml").read_text("utf-8"))["project"]


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Builds a wheel from the source distribution, which is thereby tested too."""

    def wheel_of(source):
        folder = tmp_path_factory.mktemp("dist")
        subprocess.run([sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, source], check=True)
        return next(folder.glob("*.whl"))

    return wheel_of


@pytest.fixture(scope="session")
def wheel(checkout, build):
    return build(checkout)
