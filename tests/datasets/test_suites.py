"""The suites `wide` and `public`, and what any dataset file may ask of its measurements."""

import csv
import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from bench_core import AtPoints, Dataset, InputError, Registry, clean_solution, load_dataset, make_problem, read_file
from bench_core.store import Store

REGISTRY = Registry.load()
WIDE, PUBLIC = (list(REGISTRY.suites[name]) for name in ("wide", "public"))


def changed(dataset, **sections):
    entries = dataset.model_dump()
    return Dataset.model_validate(entries | {key: entries[key] | own for key, own in sections.items()})


def test_wide_has_24_systems_in_one_to_three_dimensions():
    assert len(WIDE) == 24
    assert {REGISTRY.dataset(name).ndim for name in WIDE} == {1, 2, 3}


@pytest.mark.parametrize("name", WIDE + PUBLIC)
def test_the_library_holds_the_truth_among_many_false_terms(name):
    dataset = REGISTRY.dataset(name)
    assert dataset.source
    for field, terms in dataset.truth.coefficients.items():
        assert set(terms) <= set(dataset.candidates[field])
        assert len(dataset.candidates[field]) >= 4 * len(terms)


def moved_by_doubling(dataset, frames):
    coarse = changed(dataset, time={"recorded": frames})
    fine = clean_solution(changed(coarse, domain={"points": dataset.grid.refined(2).shape})).values
    fine = fine[..., *[slice(None, None, 2)] * dataset.ndim]
    return np.linalg.norm(fine - clean_solution(coarse).values) / np.linalg.norm(fine - fine.mean())


@pytest.mark.parametrize("name", WIDE)
def test_doubling_the_resolution_moves_the_first_frames_by_less_than_a_thousandth(name):
    assert moved_by_doubling(REGISTRY.dataset(name), 5) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("name", WIDE)
def test_doubling_the_resolution_moves_a_whole_solution_by_less_than_a_thousandth(name, seed):
    dataset = REGISTRY.dataset(name).at_seed(seed)
    assert moved_by_doubling(dataset, dataset.time.recorded) < 1e-3


def test_too_coarse_a_grid_fails_that_test():
    assert moved_by_doubling(changed(REGISTRY.dataset("wide-burgers"), domain={"points": [32]}), 40) > 1e-3


def test_the_seed_draws_coefficients_and_state_within_their_ranges():
    family = REGISTRY.dataset("wide-kdv")
    members = [family.at_seed(seed) for seed in range(5)]
    assert len({own.truth["u"][term] for own in members for term in own.truth["u"]}) == 10
    assert all(low <= own.parameters[name] <= high for own in members for name, (low, high) in family.ranges.items())
    assert not np.allclose(members[0].initial_state(), members[1].initial_state())
    assert family.truth == members[0].truth == members[0].at_seed(3).truth


def noise_of(kind, wave_file):
    dataset = load_dataset(wave_file()).model_copy(update={"noise_kind": kind})
    clean, run = make_problem(dataset).measurements.values[:, 0], make_problem(dataset, 10).runs[0]
    return (run.values[:, 0] - clean) / (0.1 * clean.std()), clean, run


@pytest.mark.parametrize(
    ("kind", "in_time", "in_space"),
    [("additive", 0, 0), ("correlated", np.exp(-0.5), 0), ("offsets", 0.5, 0), ("smoothed", 0, np.exp(-0.25))],
)
def test_each_kind_of_noise_has_its_size_and_correlations(wave_file, kind, in_time, in_space):
    noise = noise_of(kind, wave_file)[0]
    found = [np.mean(noise**2), np.mean(noise[1:] * noise[:-1]), np.mean(noise[:, 1:] * noise[:, :-1])]
    assert found == pytest.approx([1, in_time, in_space], abs=0.15)


def test_multiplicative_noise_is_a_share_of_each_value_and_stated_noise_is_as_stated(wave_file):
    noise, clean, _ = noise_of("multiplicative", wave_file)
    assert np.std((noise * clean.std())[1:] / clean[1:]) == pytest.approx(1, abs=0.05)
    noise, clean, run = noise_of("stated", wave_file)
    assert np.std(0.1 * noise * clean.std() / run.noise.deviations[:, 0]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("key", ["scattered_sensors", "scattered_values"])
def test_scattered_values_are_those_of_the_analytic_solution(wave_file, key):
    (run,) = make_problem(load_dataset(wave_file("space = 2", f"space = 2\n{key} = 50"))).runs
    assert isinstance(run.operator, AtPoints) and len(np.unique(run.operator.places)) == 50
    t, x, k = run.operator.t, run.operator.places[:, 0], 2 * np.pi / 10
    np.testing.assert_allclose(run.values[:, 0], np.exp(-0.05 * k * k * t) * np.sin(k * (x - t)), atol=1e-5)


def test_an_input_drives_the_solution_and_reaches_the_problem(tmp_path):
    (tmp_path / "driven.toml").write_text(
        'equation = { u = "2*q" }\ninputs = { q = "cos(t)*sin(x)" }\ninitial = { u = "0" }\n'
        "domain = { lower = [0], upper = [6], points = [16] }\ntime = { step = 0.1, recorded = 20 }\n"
    )
    problem = make_problem(load_dataset(tmp_path / "driven.toml"))
    t, x = np.ix_(problem.measurements.t, *problem.measurements.grid.coordinates)
    np.testing.assert_allclose(problem.measurements["u"], 2 * np.sin(t) * np.sin(x), atol=1e-5)
    np.testing.assert_allclose(problem.runs[0].inputs["q"], np.cos(t) * np.sin(x), atol=1e-12)
    assert {"q", "u*q"} <= set(map(str, problem.library["u"]))


def test_a_kind_of_noise_gets_cells_of_its_own(command, wave_file, tmp_path):
    run = ("run", "--methods", "pdefind", "--datasets", wave_file(), "--noise", "5", "--out", tmp_path / "out")
    assert command(*run)[0] == command(*run, "--noise-kind", "multiplicative")[0] == 0
    plain, other = sorted(Store(tmp_path / "out").records(), key=lambda record: record.dataset)
    assert (plain.dataset, other.dataset) == ("wave", "wave@multiplicative") and plain.rel_l2 != other.rel_l2
    assert "wave.toml@multiplicative" in other.command
    status, _, errors = command(*run, "--noise-kind", "pink")
    assert status == 2 and "the choices are additive, multiplicative" in errors


@pytest.mark.parametrize("name", ["wide-nagumo", "wide-heated-rod@stated"])
def test_sample_writes_what_a_method_is_given(command, tmp_path, name):
    assert command("sample", name, "--noise", "5", "--seed", "2", "--out", tmp_path / "data")[0] == 0
    (path,), (given,) = tmp_path.iterdir(), make_problem(REGISTRY.dataset(name), 5, 2).runs
    (read,) = read_file(path, inputs=given.inputs and "q").runs
    np.testing.assert_allclose(np.sort(read.values.ravel()), np.sort(given.values.ravel()), atol=1e-8)
    assert (read.noise is None, read.inputs is None) == (given.noise is None, given.inputs is None)
    status, _, errors = command("sample", name, "--out", tmp_path / "data")
    assert status == 2 and "replaces nothing" in errors


def test_a_sample_with_as_many_frames_as_sensors_is_read_without_options(command, tmp_path):
    (definition := tmp_path / "square.toml").write_text(
        'equation = { u = "-u_x" }\ninitial = { u = "S1" }\ndomain = { lower = [0], upper = [10], points = [32] }\n'
        'time = { solver = "adaptive", step = 0.1, recorded = 32 }\n'
    )
    assert command("sample", definition, "--out", tmp_path / "data")[0] == 0
    given = make_problem(REGISTRY.dataset(str(definition))).measurements.values
    assert given.shape == (32, 1, 32)
    np.testing.assert_array_equal(read_file(tmp_path / "data.npz").measurements.values, given)


@pytest.fixture
def file_dataset(tmp_path, arrays, monkeypatch):
    """Writes a dataset that is one file, and returns its path."""
    monkeypatch.setenv("PDE_BENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    (tmp_path / "served").mkdir()
    np.savez(tmp_path / "served/drift.npz", **arrays)

    def write(entry, field="u"):
        digest = hashlib.sha256((tmp_path / "served/drift.npz").read_bytes()).hexdigest()
        text = 'dimensions = 1\nsource = "A test."\nlicence = "MIT"\n'
        text += f'equation = {{ {field} = "0.1*{field}_xx - {field}_x" }}\n'
        (tmp_path / "drift.toml").write_text(f"{text}[[files]]\n{entry}\n".replace("DIGEST", digest))
        return tmp_path / "drift.toml"

    return write


@pytest.fixture
def server(tmp_path, file_dataset):
    """The address of a server on this machine, and the paths that it was asked for."""
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "served")) as own:
        threading.Thread(target=own.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{own.server_port}", asked
        own.shutdown()


def test_a_file_of_ones_own_is_found_beside_the_definition_and_known_by_its_content(file_dataset, arrays, tmp_path):
    dataset = load_dataset(file_dataset('path = "served/drift.npz"'))
    np.testing.assert_array_equal(make_problem(dataset).measurements["u"], arrays["u"])
    np.savez(tmp_path / "served/drift.npz", **arrays | {"u": 2 * arrays["u"]})
    assert load_dataset(tmp_path / "drift.toml").files[0].sha256 != dataset.files[0].sha256
    with pytest.raises(InputError, match="SHA-256 differs"):
        make_problem(dataset)
    with pytest.raises(InputError, match=r"gone\.npz: No such file"):
        load_dataset(file_dataset('path = "gone.npz"'))
    with pytest.raises(InputError, match="states w in 1D, but its file holds u"):
        make_problem(load_dataset(file_dataset('path = "served/drift.npz"', "w")))


def test_a_file_is_fetched_once_and_only_if_its_checksum_holds(file_dataset, server):
    address, asked = server
    entry = f'path = "drift.npz"\nurl = "{address}/drift.npz"\nsha256 = "DIGEST"'
    for _ in range(2):
        assert make_problem(load_dataset(file_dataset(entry))).measurements.grid.shape == (48,)
    assert asked == ["/drift.npz"]
    with pytest.raises(InputError, match="another SHA-256"):
        make_problem(load_dataset(file_dataset(entry.replace("DIGEST", "0" * 64))))


def test_a_missing_file_costs_only_its_cells_and_data_needs_no_network(
    command, file_dataset, server, wave_file, tmp_path
):
    address, asked = server
    path = file_dataset(f'path = "drift.npz"\nurl = "{address}/moved.npz"\nsha256 = "DIGEST"')
    run = (
        "run",
        "--methods",
        "pdefind",
        "--datasets",
        f"{path},{wave_file()}",
        "--noise",
        "0",
        "--out",
        tmp_path / "o",
    )
    status, _, errors = command(*run)
    missing, other = sorted(Store(tmp_path / "o").records(), key=lambda record: record.dataset)
    assert (status, missing.status, other.status) == (1, "failed", "ok")
    assert f"download {address}/moved.npz" in missing.message and "--data" in missing.message
    assert "drift: data from A test. Licence: MIT." in errors
    asked.clear()
    assert command(*run, "--data", tmp_path / "served")[0] == 0 and not asked
    found = min(Store(tmp_path / "o").records(), key=lambda record: record.dataset)
    assert (found.recall, found.forecast_error) == (1, None)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_dataset_states_its_files_as_their_source_does(name, public_data):
    listed = {row["file"]: row for row in csv.DictReader((public_data / "sources.csv").read_text().splitlines())}
    dataset = REGISTRY.dataset(name).model_copy(update={"folder": public_data})
    for file in dataset.files:
        assert file.url.endswith("{repository}/{commit}/{path}".format(**listed[file.path]))
    assert dataset.licence and len(make_problem(dataset).runs) == len(dataset.files)
