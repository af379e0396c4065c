"""A plugin's data files count by their content."""

import hashlib
import os
from unittest.mock import Mock

import pytest

from bench_core.provenance import data_files


@pytest.mark.parametrize("name", ["a.json", "a.npz", "deep/a.pt", "weights", "a.txt", ".hidden.npy", "kernel.c"])
def test_a_file_counts_when_it_comes_changes_moves_or_goes(write, reached, name):
    write({"own/__init__.py": ""})
    digests = [reached().digest]
    for files in ({name: "1"}, {name: "2"}, {name: None, f"moved/{name}": "2"}, {f"moved/{name}": None}):
        write({f"own/{path}": content for path, content in files.items()})
        digests.append(reached().digest)
    assert len(set(digests)) == 4 and digests[-1] == digests[0]


def test_what_is_for_people_and_tools_does_not_count(write, reached, tmp_path):
    write({"own/__init__.py": "", "own/a.toml": "a = 1"})
    before = reached().digest
    idle = "README README.md LICENSE.txt py.typed test_a.py tests/a.npz __pycache__/a.nbi a.nbc a.pyc .DS_Store"
    idle += " .git/HEAD .a.py.swp a.py~ results/.work/reported results/results.csv"
    write({f"own/{name}": "1" for name in idle.split()} | {"own/a.toml": "# A comment.\na=1"})
    (tmp_path / "own" / "circle").symlink_to(tmp_path / "own")
    (tmp_path / "own" / "broken").symlink_to(tmp_path / "nothing")
    assert reached().digest == before


def test_a_linked_folder_counts(write, reached, tmp_path):
    write({"own/__init__.py": "", "elsewhere/a.npy": "1"})
    (tmp_path / "own" / "data").symlink_to(tmp_path / "elsewhere")
    before = reached().digest
    write({"elsewhere/a.npy": "2"})
    assert reached().digest != before


def test_a_lone_module_has_the_files_that_it_names(write, reached):
    write({"own.py": "TABLE = Path(__file__).with_name('a.json')", "a.json": "1"})
    before = reached().digest
    write({"b.json": "1"})
    assert reached().digest == before
    write({"a.json": "2"})
    assert reached().digest != before


def test_a_large_file_is_read_again_only_once_it_has_been_touched(tmp_path, monkeypatch):
    path, reads = tmp_path / "weights.pt", Mock(wraps=hashlib.file_digest)
    monkeypatch.setattr(hashlib, "file_digest", reads)
    path.write_bytes(b"a" * 10**5)
    monkeypatch.setattr(data_files, "_SETTLED", 1000)
    first, status = data_files.file_digest(path), path.stat()
    monkeypatch.setattr(data_files, "_SETTLED", -1)
    assert data_files.file_digest(path) == data_files.file_digest(path) == first
    assert reads.call_count == 2  # The first time, a further write might still have left the same time stamp.

    while path.stat().st_ctime_ns == status.st_ctime_ns:
        path.write_bytes(b"b" * 10**5)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert data_files.file_digest(path) != first
