import importlib

import pytest

from bench_core.provenance import reach


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes files into a folder on the module search path. None removes one."""
    monkeypatch.syspath_prepend(tmp_path)

    def apply(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            if content is None:
                (tmp_path / name).unlink()
            else:
                (tmp_path / name).write_text(content)

    yield apply
    reach.forget()


@pytest.fixture
def reached():
    def look(root="own", required=()):
        importlib.invalidate_caches()
        importlib.metadata.FastPath.__new__.cache_clear()  # It goes by a folder's time, which a tick may not change.
        reach.forget()
        return reach.reach(frozenset([root]), frozenset(required))

    return look
