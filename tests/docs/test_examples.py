"""The examples in docstrings and on the page about problems run, and give what they show."""

import doctest
import re
from importlib import import_module


def test_docstring_examples(checkout):
    paths = [path for path in (checkout / "bench_core").rglob("*.py") if ">>> " in path.read_text("utf-8")]
    assert paths
    for path in paths:
        name = ".".join(path.relative_to(checkout).with_suffix("").parts).removesuffix(".__init__")
        failed, attempted = doctest.testmod(import_module(name))
        assert attempted and not failed, name


def test_the_page_about_problems(checkout):
    examples = re.findall(r"```python\n(.*?)```", (checkout / "docs" / "problems.md").read_text("utf-8"), re.DOTALL)
    assert len(examples) == 3
    for example in examples:
        exec(example, {"__name__": "example"})
