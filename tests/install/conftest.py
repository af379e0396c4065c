import subprocess
import sys

import pytest


@pytest.fixture(scope="session")
def wheel(checkout, tmp_path_factory):
    """Built from the source distribution, which is thereby tested too."""
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, checkout], check=True)
    return next(folder.glob("*.whl"))
