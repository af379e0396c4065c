"""Set-up that every test shares."""

import importlib
import os
import sys
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from bench_core.cli import main

settings.register_profile(
    "repeatable", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


@pytest.fixture(scope="session", autouse=True)
def _temporary_cache(tmp_path_factory):
    """Tests, and the processes that they start, leave the user's cache alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PDE_BENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def public_data(checkout):
    """The folder of data files that other groups have published."""
    folder = checkout.parent / "shared" / "public"
    if not folder.is_dir():
        pytest.skip("the public data files are not in ../shared/public")
    return folder


@pytest.fixture
def arrays():
    """Solves u_t = 0.1 u_xx - u_x."""
    t, x = np.linspace(0, 2, 31), np.linspace(0, 2 * np.pi, 48, endpoint=False)
    return {"t": t, "x": x, "u": sum(np.exp(-0.1 * k * k * t[:, None]) * np.sin(k * (x - t[:, None])) for k in (1, 3))}


@pytest.fixture
def command(capfd):
    """Runs the command line in this process, and returns its status, output and errors."""

    def call(*words):
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return stop.value.code, *capfd.readouterr()

    return call


@pytest.fixture
def install_plugin(tmp_path, monkeypatch):
    """Installs a one-module plugin from its source, for the test and for the processes that it starts."""
    site, modules = tmp_path / "plugin-site", []
    site.mkdir()
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)

    def install(module, source, entry_name=None):
        info = site / f"{module}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[bench_core.plugins]\n{entry_name or module} = {module}\n")
        (site / f"{module}.py").write_text(f"from bench_core import *\n{dedent(source)}")
        os.utime(site, (0, len(modules)))  # Lookups are cached by the folder's time, which a clock tick may not change.
        importlib.invalidate_caches()
        modules.append(module)
        return site

    yield install
    for module in modules:
        sys.modules.pop(module, None)
