import csv
import re
import shlex
import site
import subprocess
import sysconfig
import venv
from pathlib import Path

PROGRAMS = {"pde-bench": ["-m", "bench_core"], "pytest": ["-m", "pytest"], "pip": ["-m", "pip"]}


def layered_environment(folder):
    """A Python that sees this one's packages and keeps what is installed into it to itself."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    lines = [f"import site; site.addsitedir({path!r})\n" for path in site.getsitepackages()]
    (packages / "outer.pth").write_text("".join(lines))
    return folder / "bin" / "python"


def test_every_block_runs(checkout, tmp_path):
    """A shell block is run. Any other is added to the file that its first line names."""
    python, output = layered_environment(tmp_path / "env"), {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (checkout / "docs/tutorial.md").read_text(), re.DOTALL):
        if language != "sh":
            with (tmp_path / block.splitlines()[0].removeprefix("# ")).open("a") as stream:
                stream.write(block)
            continue
        for program, *words in map(shlex.split, block.splitlines()):
            offline = ["--no-index", "--no-build-isolation"] if program == "pip" else []
            line = [python, *PROGRAMS[program], *words, *offline]
            done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            output[program, words[0]] = done.stdout

    assert "1 passed" in output["pytest", "my-method"]
    assert "my-method" in output["pde-bench", "list"]
    assert "skipped" not in output["pde-bench", "verify"]
    rows = list(csv.DictReader((tmp_path / "results/results.csv").read_text().splitlines()))
    assert {row["method"]: row["terms"] for row in rows} == {"my-method": "", "smooth": "2", "smooth+my-method": "2"}
    for row in rows:
        assert (row["precision"], row["recall"]) == ("1", "1")
        assert float(row["rel_l2"]) < 0.01
