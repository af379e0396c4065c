from dataclasses import replace

import pytest

from bench_core.runner.schedule import Schedule


def timed(cell, seconds):
    return cell.blank_record().model_copy(update={"status": "ok", "seconds": seconds})


def test_without_timings_a_method_that_trains_comes_last(cell, toys):
    class Trains(toys.Guess):
        requires = ("torch",)

    heavy = replace(cell(), method=replace(toys.TOY, name="heavy", discoverer=Trains()))
    schedule = Schedule([heavy, cell()], [])
    assert [schedule.start_next().key.method for _ in range(2)] == ["toy", "heavy"]
    assert not schedule.has_waiting


def test_timings_set_the_order_and_the_time_left_and_are_refined(cell):
    cells = [cell(seed, label=label) for label in "ab" for seed in range(4)]
    schedule = Schedule(cells, [timed(cell(9, label="a"), 50), timed(cell(9, label="b"), 10)])
    assert schedule.seconds_left(2) == pytest.approx((4 * 50 + 4 * 10) / 2)
    assert schedule.seconds_left(100) == 50

    first = schedule.start_next()
    assert first.key.method == "b"
    schedule.finish(timed(first, 190))
    assert schedule.seconds_left(2) == pytest.approx((4 * 50 + 3 * 100) / 2)
    assert schedule.start_next().key.method == "a"


def test_a_long_cell_is_estimated_from_the_work_that_it_declares(cell, toys, monkeypatch):
    class Long(toys.Guess):
        def expected_flops(self, fields, grid, steps):
            return self.value * 1e14 / (self.value != 0.5)

    monkeypatch.setattr("bench_core.runner.schedule.matrix_rate", lambda: 1e10)
    method = replace(toys.TOY, discoverer=Long())
    assert Schedule([replace(cell(value=0.2), method=method)], []).seconds_left(1) == pytest.approx(2000)
    assert Schedule([replace(cell(value=0.5), method=method)], []).seconds_left(1) < 100

    shortened, full = (replace(cell(value=value), method=method) for value in (0.02, 0.2))
    assert Schedule([full], [timed(shortened, 150)]).seconds_left(1) == pytest.approx(2000)
    assert Schedule([full], [timed(full, 1500)]).seconds_left(1) == 1500


def test_what_checkpoints_hold_is_not_left_to_do(cell):
    fresh, resumed, overdue = cells = [cell(seed) for seed in range(3)]
    schedule = Schedule(cells, [timed(cell(9), 1000)], {resumed.key: 700, overdue.key: 2000})
    assert schedule.seconds_left(1) == 1000 + 300 + 200
    assert [schedule.start_next() for _ in cells] == [overdue, resumed, fresh]
    assert schedule.seconds_left(1) == pytest.approx(1500, abs=100)
