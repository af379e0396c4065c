"""Which modules count, for each way of importing them."""

import pytest

from bench_core.provenance.reach import changed_packages

OTHER = {
    "other/__init__.py": "from other.a import f\nfrom .b import g as h\nfrom .sub import k\nfrom .c import c",
    "other/a.py": "def f(): ...",
    "other/b.py": "def g():\n    from . import a",
    "other/c.py": "def c(): ...",
    "other/sub/__init__.py": "from .deep import k\nOWN = 1",
    "other/sub/deep.py": "k = 1",
    "other/unused.py": "",
    "own/spare.py": "",
    "own/tests/helper.py": "",
}
WHOLE = "other other.a other.b other.c other.sub.deep"


def used(found):
    return {name for name in found.sources if not name.endswith("/")} - {"own"}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("", ""),
        ("from other import f", "other.a"),
        ("from other import h", "other.a other.b"),
        ("from other import c", "other.c"),
        ("from other import k", "other.sub.deep"),
        ("from other.sub import OWN", "other.sub other.sub.deep"),
        ("from other import sub\nsub.k.real", "other.sub.deep"),
        ("import other as o\no.f()", "other.a"),
        ("import other.unused", "other.unused"),
        ("import other\ngetattr(other, name)", WHOLE),
        ("from other import *", WHOLE),
        ("def f():\n    import os, other.a", "other.a"),
        ("class A:\n    def f(self):\n        from . import spare", "own.spare"),
        ("try:\n    from other import f\nexcept ImportError:\n    from other import k as f", "other.a other.sub.deep"),
        ("if TYPE_CHECKING:\n    import other.a\nelse:\n    import other.c", "other.c"),
        ("'''import other'''\n# import other", ""),
        ("from importlib import import_module\nimport_module('other.a')", "other.a"),
        ("from importlib import import_module\nimport_module(name)", "own.spare"),
        ("from importlib import import_module as load\nload(name)", "own.spare"),
        ("__import__(name)", "own.spare"),
        ("exec(text)", "own.spare"),
        ("run(folder / 'spare.py')", "own.spare"),
        ("network.eval()", ""),
    ],
)
def test_imports_are_followed(write, reached, source, expected):
    write(OTHER | {"own/__init__.py": source})
    assert used(reached()) == set(expected.split())


def test_a_plugins_own_init_counts_with_what_it_imports(write, reached):
    write({"own/__init__.py": "from . import setup", "own/setup.py": "", "own/part.py": "", "own/spare.py": ""})
    assert used(reached("own.part")) == {"own.part", "own.setup"}


@pytest.mark.parametrize(
    "action", ["import os\nos.environ['A'] = '1'", "configure()", "from .a import f\n@f\ndef registered(): ..."]
)
def test_a_module_that_is_only_loaded_on_the_way_counts_if_it_acts(write, reached, action):
    write(OTHER | {"own/__init__.py": "from other import f", "other/c.py": action})
    assert used(reached()) == {"other.a", "other.c"}


def test_a_name_that_is_made_to_stand_for_something_else_counts(write, reached):
    write(OTHER | {"own/__init__.py": "from other import f", "other/__init__.py": "from .a import f"})
    before = reached().digest
    write({"other/__init__.py": "from .a import f\nfrom .c import c"})
    assert reached().digest == before
    write({"other/__init__.py": "from .a import g as f"})
    assert reached().digest != before


def test_a_pickle_may_import_any_module(write, reached):
    write({"own/__init__.py": "", "own/network.py": "", "own/model.pt": ""})
    assert used(reached()) == {"own.network"}


def test_a_required_module_of_the_users_counts_by_its_source(write, reached):
    write({"own.py": "", "helper.py": ""})
    assert used(reached(required=["helper"])) == {"helper"}


def test_a_change_is_traced_to_its_package(write, reached):
    write(OTHER | {"own/__init__.py": "from other import f"})
    sources = reached().sources
    write({"other/c.py": "c = 2"})
    assert changed_packages(sources) == []
    write({"other/a.py": None, "own/table.json": "1"})
    assert changed_packages(sources) == ["other", "own"]
