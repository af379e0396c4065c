"""The last commit, installed from a wheel and from git into new environments outside the checkout.

`TORCH_INDEX` means what it does to make. `MAIN_JOB_ARGS`, such as `--datasets burgers`, narrows the main job.
"""

import csv
import json
import os
import shlex
import shutil
import subprocess
import venv

import numpy as np
import pytest

from bench_core.registry.catalogue import BUILT_IN_METHODS, PAPER_DATASETS

pytestmark = pytest.mark.install

NARROWING = shlex.split(os.environ.get("MAIN_JOB_ARGS", ""))
MAIN_JOB = ["run", "--methods", "all", "--noise", "0,5,10,20,30", "--budget", "quick", *NARROWING]


class Installation:
    """Runs the programs of a new environment, in a folder and with a cache of its own."""

    def __init__(self, home, source, constraints):
        self.home, self.out = home, home / "reports" / "latest"
        foreign = ("PYTHONPATH", "PDE_BENCH_CACHE", "NUMBA_CACHE_DIR")
        self.variables = {name: value for name, value in os.environ.items() if name not in foreign}
        self.variables["XDG_CACHE_HOME"] = str(home / "cache")
        venv.create(home / "env", with_pip=True)
        install = ["pip", "install", "--no-cache-dir", "--no-compile", "--constraint", constraints]
        index = ["--index-url", url] if (url := os.environ.get("TORCH_INDEX")) else []
        self(*install, "--no-deps", *index, "torch")
        self(*install, source)

    def __call__(self, program, *words):
        line = [self.home / "env" / "bin" / program, *words]
        done = subprocess.run(line, cwd=self.home, env=self.variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def files(self):
        """The content of the project's installed files, but for pip's own notes."""
        [record] = self.home.glob("env/lib/*/site-packages/pde_discovery_bench-*.dist-info/RECORD")
        names = (row[0] for row in csv.reader(record.read_text().splitlines()) if not row[0].startswith(".."))
        names = (name for name in names if not name.endswith(("/RECORD", "/direct_url.json")))
        return {name: (record.parent.parent / name).read_bytes() for name in names}

    def main_job(self, *more):
        """The status of each cell."""
        assert "published" in self("python", "-m", "bench_core", *MAIN_JOB, *more).lower()
        assert all((self.out / name).is_file() for name in ("tables.md", "tables.tex", "report.html"))
        rows = csv.DictReader((self.out / "results.csv").read_text().splitlines())
        return {(row["method"], row["dataset"], float(row["noise"])): row["status"] for row in rows}


@pytest.fixture(scope="module")
def installations(checkout, build, tmp_path_factory):
    commit = tmp_path_factory.mktemp("commit")
    subprocess.run(["git", "clone", "--quiet", checkout, commit], check=True)
    sources = {"wheel": build(commit), "git": f"git+{commit.as_uri()}"}
    homes = {kind: tmp_path_factory.mktemp(kind) for kind in sources}
    try:
        made = {kind: Installation(homes[kind], sources[kind], commit / "constraints.txt") for kind in sources}
        shutil.rmtree(commit)
        yield made
    finally:
        for home in homes.values():
            shutil.rmtree(home / "env", ignore_errors=True)


@pytest.fixture(params=["wheel", "git"])
def installed(request, installations):
    return installations[request.param]


def test_both_hold_the_same_files(installations):
    wheel, git = installations["wheel"].files(), installations["git"].files()
    assert "bench_core/__init__.py" in wheel and wheel.keys() == git.keys()
    assert [name for name in wheel if wheel[name] != git[name]] == []


def test_the_main_job(installations):
    """The wheel computes every cell. Git's copy of the same files computes one noise level, and resumes the rest."""
    wheel, git = installations["wheel"], installations["git"]
    cells = wheel.main_job()
    assert set(cells.values()) == {"ok"}
    assert NARROWING or len(cells) == len(BUILT_IN_METHODS) * len(PAPER_DATASETS) * 5

    level = max(noise for _, _, noise in cells)
    assert git.main_job("--noise", f"{level:g}") == {key: "ok" for key in cells if key[2] == level}
    for record in (wheel.out / "records").iterdir():
        if not (git.out / "records" / record.name).exists():
            shutil.copy(record, git.out / "records")
    assert git.main_job() == cells
    assert all(any((each.home / "cache" / "pde-discovery-bench").rglob("*.npz")) for each in (wheel, git))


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
