"""A plain installation in a new environment outside the checkout. Each takes some minutes and 3 GB."""

import csv
import json
import os
import shutil
import subprocess
import venv

import numpy as np
import pytest

from bench_core.spec.registry import BUILT_IN_METHODS

pytestmark = pytest.mark.install


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, checkout, tmp_path_factory):
    """Runs a program of the new environment, in a folder of its own. Git installs what is committed."""
    home = tmp_path_factory.mktemp(request.param)
    venv.create(home / "env", with_pip=True)
    variables = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PDE_BENCH_CACHE")}
    variables["XDG_CACHE_HOME"] = str(home / "cache")

    def run(program, *words):
        line = [home / "env" / "bin" / program, *words]
        done = subprocess.run(line, cwd=home, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    constraints = checkout / "constraints.txt"
    source = request.getfixturevalue("wheel") if request.param == "wheel" else f"git+{checkout.as_uri()}"
    torch = next(line for line in constraints.read_text().splitlines() if line.startswith("torch=="))
    run("pip", "install", "--no-cache-dir", torch)
    run("pip", "install", "--no-cache-dir", "--constraint", constraints, source)
    run.home = home
    yield run
    shutil.rmtree(home / "env")


def test_the_main_job(installed):
    words = ["--methods", "all", "--datasets", "burgers", "--noise", "5", "--budget", "quick"]
    assert "published" in installed("python", "-m", "bench_core", "run", *words).lower()
    out = installed.home / "reports" / "latest"
    rows = csv.DictReader((out / "results.csv").read_text().splitlines())
    assert {row["method"]: row["status"] for row in rows} == dict.fromkeys(BUILT_IN_METHODS, "ok")
    assert all((out / name).is_file() for name in ("tables.md", "tables.tex", "report.html"))
    assert any((installed.home / "cache" / "pde-discovery-bench").rglob("*.npz"))


def test_discover(installed):
    t, x = np.linspace(0, 2, 60), np.arange(64) * 2 * np.pi / 64
    u = sum(np.exp(-0.1 * k**2 * t[:, None]) * np.sin(k * (x - t[:, None]) + k**2) / k for k in (1, 2, 3, 4))
    np.savez(installed.home / "wave.npz", t=t, x=x, u=u + 0.005 * np.random.default_rng(0).normal(size=u.shape))
    answer = json.loads(installed("pde-bench", "discover", "wave.npz", "--json"))
    assert answer["equations"]["u"] == pytest.approx({"u_x": -1, "u_xx": 0.1}, rel=0.02)


def test_check_finds_its_reference(installed):
    output = installed("pde-bench", "check", "--methods", "pdefind", "--datasets", "burgers")
    assert "5 of 5 cells agree" in output


def test_a_new_plugin(installed):
    installed("pde-bench", "new-plugin", "fresh")
    installed("pip", "install", "./fresh")
    assert "failed" not in installed("pde-bench", "verify", "fresh")
    installed("pip", "uninstall", "--yes", "fresh")


def test_no_common_import_name_is_claimed(installed):
    script = "from importlib.util import find_spec; print([find_spec(name) for name in ('datasets', 'plugins')])"
    assert installed("python", "-c", script) == "[None, None]\n"
