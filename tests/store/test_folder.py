import json
import shutil

import numpy as np
import pytest

from bench_core.store import Record, Store

RECORD = Record(method="m", dataset="d", noise=5, seed=0, budget="standard", status="ok", fingerprint="a")


def test_any_names_give_files_of_their_own_inside_the_folder(tmp_path):
    store = Store(tmp_path / "out")
    names = ["../../up", "a b", "a/b", "A b", "é" * 300, "x" * 300]
    for name in names:
        store.save(RECORD.model_copy(update={"method": name, "dataset": name}))
    assert [record.method for record in store.records()] == sorted(names)
    assert {path.parent for path in tmp_path.rglob("*.json")} == {tmp_path / "out" / "records"}


@pytest.mark.parametrize("content", [b"", b'{"format_ver', b"[]", b"\xff\xfe\x00", b'{"format_version": 1}', b"null"])
def test_a_damaged_record_is_left_out_with_one_warning(content, tmp_path, capsys):
    store = Store(tmp_path)
    store.save(RECORD)
    (tmp_path / "records" / "damaged.json").write_bytes(content)
    assert store.records() == store.records() == [RECORD]
    assert capsys.readouterr().err.count("damaged.json") == 1


def test_a_stray_copy_does_not_hide_a_later_result(tmp_path):
    store = Store(tmp_path)
    store.save(RECORD)
    [path] = tmp_path.glob("records/*")
    for name in ("a", "z"):
        shutil.copy(path, path.with_stem(name))
    store.save(RECORD.model_copy(update={"fingerprint": "b"}))
    assert [record.fingerprint for record in store.records()] == ["b"]


def test_records_are_strict_json_even_with_infinite_values(tmp_path):
    record = RECORD.model_copy(update={"std_errors": {"u": {"u": np.inf}}})
    Store(tmp_path).save(record)
    [path] = tmp_path.glob("records/*")
    json.loads(path.read_text(), parse_constant=pytest.fail)
    assert Store(tmp_path).records() == [record]


def test_pictures_that_are_missing_damaged_or_of_another_result_are_none(tmp_path):
    store = Store(tmp_path)
    assert store.pictures(RECORD) is None
    store.save(RECORD, {"t": np.arange(3.0)})
    np.testing.assert_equal(store.pictures(RECORD), {"t": np.arange(3.0)})
    assert store.pictures(RECORD.model_copy(update={"fingerprint": "b"})) is None
    [path] = tmp_path.glob("pictures/*")
    path.write_bytes(path.read_bytes()[:100])
    assert store.pictures(RECORD) is None
    store.save(RECORD.model_copy(update={"status": "failed"}))
    assert not path.exists()
