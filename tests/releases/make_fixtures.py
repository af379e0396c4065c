"""Has a release write the files that the tests hold it to.

    python tests/releases/make_fixtures.py PYTHON tests/releases/release-N

PYTHON is the interpreter of an environment in which that release is installed. The folder's `given/` holds what a user
of the release would write; start it as a copy of the last release's. `written/` is made from it, once.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from survey import usage

MEASURE = """
import numpy as np
from bench_core import load_dataset, make_problem

for name in ("reaction", "drift"):
    fields = make_problem(load_dataset(f"{name}.toml"), noise=0.1).measurements
    axes = dict(zip("xy", fields.grid.coordinates))
    np.savez(f"{name}.npz", t=fields.t, **axes, **{field: fields[field] for field in fields.names})
"""
RUNS = (
    "--methods pdefind,extras --datasets reaction.toml,drift --noise 1 --seeds 0,1",
    "--methods scaffolded,weak-sindy --datasets reaction.toml --noise 0,2.5",
    "--methods percnn-plus --datasets reaction.toml --noise 1 --budget quick",
)
FAILING_RUN = "--methods declining --datasets drift --noise 0 --seeds 0,1"
DISCOVERIES = {
    "1d-zero-flux": "reaction.npz --method percnn-plus --budget quick --boundary zero-flux --degree 2 --derivatives xx",
    "1d-data": "reaction.npz --method scaffolded --boundary data --degree 2 --derivatives xx --known u:u_xx,v:v_xx",
    "2d-periodic": "drift.npz --method scaffolded --boundary periodic --degree 0 --seed 2",
    "2d-data": "drift.npz --method extras --boundary data --degree 0 --set extras.error=0.5",
}
DRAWN = ("results/report.html", "found/*/*.png", "simulated/*.png")
"""Large, and never read back."""


class Release:
    """Runs a release's Python in a scratch folder."""

    def __init__(self, python, folder):
        self.python, self.folder = python, folder
        self.environment = os.environ | {"PYTHONPATH": str(folder), "PDE_BENCH_CACHE": str(folder / "cache")}

    def run(self, *words, status=0):
        done = subprocess.run(
            [self.python, *words], cwd=self.folder, env=self.environment, stdout=subprocess.PIPE, text=True
        )
        if done.returncode != status:
            raise SystemExit(f"{' '.join(map(str, words))} ended with status {done.returncode}\n{done.stdout}")
        return done.stdout

    def command(self, line, status=0):
        return self.run("-m", "bench_core", *line.split(), status=status)

    def install(self, *modules):
        info = self.folder / "plugins-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plugins\nVersion: 1\n")
        (info / "entry_points.txt").write_text("[bench_core.plugins]\n" + "".join(f"{m} = {m}\n" for m in modules))


def write_interface(release):
    interface = json.loads(release.run(Path(__file__).with_name("survey.py").resolve(), "all", "calls.py"))
    commands = re.findall(r"^  (\S+)", release.command("--help").partition("Commands:")[2], re.MULTILINE)
    interface["commands"] = {name: usage(release.command(f"{name} --help")) for name in commands}
    for part, entries in interface.items():
        lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        (release.folder / f"{part}.json").write_text(f"{{\n{lines}\n}}\n")


def write_plugin(release):
    release.command("new-plugin scaffolded")
    shutil.copy(release.folder / "scaffolded/src/scaffolded/__init__.py", release.folder / "scaffolded.py")
    release.install("scaffolded", "extras")


def write_results(release):
    for options in RUNS:
        release.command(f"run {options} --out results")
    release.command(f"run {FAILING_RUN} --out results", status=1)
    for record in release.folder.glob("results/records/*.json"):  # A traceback names the folders of this machine.
        record.write_text(re.sub(r'(File \\")[^"]*/', r"\1", record.read_text()))


def write_discoveries(release):
    release.run("-c", MEASURE)
    for name, options in DISCOVERIES.items():
        release.command(f"discover {options} --out found/{name}")
        release.command(f"simulate found/{name} --frames 3 --out simulated/{name}.npz")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("python", type=os.path.abspath)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    given, written = arguments.folder / "given", arguments.folder / "written"
    if written.exists() or not given.is_dir():
        parser.error(f"{arguments.folder} must hold given/ and no written/")
    with TemporaryDirectory() as scratch:
        release = Release(arguments.python, Path(shutil.copytree(given, scratch, dirs_exist_ok=True)))
        write_interface(release)
        write_plugin(release)
        write_discoveries(release)
        write_results(release)
        for path in [path for pattern in DRAWN for path in release.folder.glob(pattern)]:
            path.unlink()
        others = ("cache", "*.dist-info", "scaffolded.py", "__pycache__", ".work", "checkpoints", *os.listdir(given))
        shutil.copytree(scratch, written, ignore=shutil.ignore_patterns(*others))
        written.chmod(given.stat().st_mode)


if __name__ == "__main__":
    main()
