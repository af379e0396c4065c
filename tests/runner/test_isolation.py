"""A plugin's fault costs its own cell and nothing else."""

from bench_core.runner import Cell, run_cells

CAUSES = {
    "raise": "RuntimeError: two lines",
    "nan": "the coefficient of u_xx in u_t is not finite",
    "field": "the equation is for the field 'w'",
    "exit": "exited with status 3",
    "quit": "SystemExit: given up",
    "segfault": "SIGSEGV",
    "memory": "exceeded the memory limit of 300 MB",
}


def test_each_fault_becomes_a_row_with_its_cause(cell, toys, heat, out):
    cells = [cell(label=fault, fault=fault) for fault in CAUSES]
    *faulty, needy, sound = run_cells([*cells, Cell(toys.NEEDY, heat), cell()], out, memory_limit=300)

    for record in faulty:
        assert (record.status, record.rel_l2, record.truth) == ("failed", None, sound.truth)
        assert CAUSES[record.method] in record.message
        if record.method in ("raise", "segfault"):
            assert "in misbehave" in record.output
    assert (needy.status, needy.message) == ("failed", "missing dependency: no_such_library is not installed")
    assert sound.status == "ok"


def test_a_hang_is_ended_with_all_that_it_started(cell, out, trace):
    for timeout in (2, 8, 60):  # On a busy machine, the first limit can pass before the method has started.
        [record] = run_cells([cell(fault="hang")], out, timeout=timeout)
        assert (record.status, record.message) == ("timeout", f"exceeded the time limit of {timeout} s")
        if trace.seeds():
            break
    assert trace.seeds() == [0]
    trace.until(lambda: not trace.processes())


def test_a_failure_is_tried_again_and_a_skip_is_not(cell, out, trace):
    cells = [cell(0, fault="raise"), cell(1, fault="skip")]
    for _ in range(2):
        failed, skipped = run_cells(cells, out)
    assert trace.seeds() == [0, 0, 1]
    assert (failed.status, skipped.status, skipped.message) == ("failed", "skipped", "not my kind of problem")
