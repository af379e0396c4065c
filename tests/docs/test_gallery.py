"""The gallery's commands recover their equations. With GALLERY=update in the environment, they renew its pictures."""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest
from PIL import Image

from bench_core import Equation, load_result

DOCS = Path(__file__).resolve().parents[2] / "docs"
EXAMPLES = {
    name: [shlex.split(line)[1:] for line in commands.splitlines()]
    for commands, name in re.findall(
        r"```sh\n(.*?)```\s*!\[.*?\]\(gallery/(.*?)\.png\)", (DOCS / "gallery.md").read_text("utf-8"), re.DOTALL
    )
}


def test_every_picture_has_its_example():
    assert set(EXAMPLES) == {path.stem for path in (DOCS / "gallery").glob("*.png")} != set()


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example(name, command, tmp_path, monkeypatch):
    shutil.copytree(DOCS / "gallery", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    (_, truth, _), (status, report, errors) = (command(*words) for words in EXAMPLES[name])
    assert status == 0, errors
    result, truth = load_result(name), Equation.from_text(truth.strip(), inputs=["q"])
    if os.environ.get("GALLERY") == "update":
        with Image.open(f"{name}/fit.png") as picture:
            small = picture.convert("RGB").resize((picture.width * 3 // 4, picture.height * 3 // 4), Image.LANCZOS)
            small.quantize(128, dither=Image.Dither.NONE).save(DOCS / "gallery" / f"{name}.png", optimize=True)
    assert result.vouched and "Verdict: vouched for" in report, errors
    if result.parameters:
        assert result.parameters == pytest.approx({"D": 0.05, "V": 0.6, "K": 0.4}, rel=0.2)
    else:
        assert result.equation.time_order == truth.time_order
        assert result.equation.flat == pytest.approx(truth.flat, rel=0.2)
    assert command("simulate", name, "--frames", "4")[0] == 0
