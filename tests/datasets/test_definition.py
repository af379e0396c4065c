import pytest

from bench_core import InputError, load_dataset


def test_a_users_own_file(wave_file):
    dataset = load_dataset(wave_file())
    assert dataset.name == "wave"
    assert dataset.truth.to_dict() == {"u": {"u_xx": 0.05, "u_x": -1}, "v": {"v_xx": 0.05}}
    assert dataset.grid.spacing == (10 / 128,)


def test_walls_are_grid_points(wave_file):
    dataset = load_dataset(wave_file("points = [128]", 'points = [101]\nboundary = "zero-flux"'))
    assert dataset.grid.coordinates[0][[0, -1]] == pytest.approx([0, 10])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[time]", "[time", "not valid TOML"),
        ("[time]", "[times]", "unknown key 'times'; the choices are name, title, source, equation"),
        ("step =", "dt =", "time: unknown key 'dt'; the choices are step, recorded, dropped"),
        ("step = 0.01", "", "time.step: Field required"),
        ("step = 0.01", "step = -1", "time.step: Input should be greater than 0"),
        ("step = 0.01", "step = inf", "finite"),
        ("recorded = 200", "recorded = 4", "at least 5 frames"),
        ("recorded = 200", "recorded = 2_000_000_000", "too large"),
        ("[128]", "[4_000_000_000]", "too large"),
        ("[128]", "[128, 128]", "one entry for each"),
        ("[128]", "[127]", "sampling.space must divide"),
        ("[128]", '[128]\nboundary = "open"', "unknown boundary 'open'"),
        ("[128]", '[129]\nboundary = "x=fixed:data"', "no data for its edges"),
        ("[time]", "[time_order]\nu = 3\n[time]", "time_order.u"),
        ("[time]", "[time_order]\nw = 2\n[time]", "time order is given for 'w'"),
        ('u_x"', 'u_t"', "only if u is of second order"),
        ("[time]", '[library]\nterms = ["v_t"]\n[time]', "only if v is of second order"),
        ("upper = [10]", "upper = [0]", "lower below upper"),
        ("nu = 0.05", "mu = 0.05", "unknown name 'nu'"),
        ("nu = 0.05", "nu = 0.05\nu = 1", "differ from the parameters'"),
        ('u_x"', 'u_y"', "unknown derivative 'y'"),
        ('u_x"', 'erf(u)"', "cannot use 'erf(u)'"),
        ('v = "100', 'w = "100', "must name each field"),
        ("sin(2*pi*x/10)", "sin(y)", "cannot use 'y' in a formula; the choices are pi, x"),
        ("sin(2*pi*x/10)", "x.mean()", "cannot use"),
        ("sin(2*pi*x/10)", "sin(x", "cannot read"),
        ("sin(2*pi*x/10)", "1/x", "not finite"),
        pytest.param("sin(2*pi*x/10)", "9" * 400, "cannot read", id="huge number"),
        pytest.param("sin(2*pi*x/10)", "+".join("x" * 2000), "cannot read", id="long formula"),
        ("[time]", "[random]\nmodes = 1_000_000\n[time]", "random.modes"),
        ("[time]", '[library]\nknown = { u = ["w"] }\n[time]', "unknown name 'w'"),
        ("[time]", '[library]\nderivatives = ["z"]\n[time]', "unknown derivative 'z'"),
        ("[equation]", 'name = ""\n[equation]', "name"),
    ],
)
def test_a_faulty_file_gets_one_line_with_the_cause(wave_file, old, new, cause):
    path = wave_file(old, new)
    with pytest.raises(InputError) as caught:
        load_dataset(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: ")
    assert cause in message.removeprefix(str(path))
    assert "\n" not in message


def test_a_missing_or_binary_file(tmp_path):
    path = tmp_path / "mine.toml"
    with pytest.raises(InputError, match="No such file"):
        load_dataset(path)
    path.write_bytes(b"\xff\xfe\x00")
    with pytest.raises(InputError, match="not valid TOML in UTF-8"):
        load_dataset(path)


def test_random_fields_in_three_dimensions_are_bounded(tmp_path):
    path = tmp_path / "cube.toml"
    path.write_text(
        'equation.u = "lap(u)"\ninitial.u = "W1"\nrandom.modes = 32\ntime = { step = 1e-3, recorded = 10 }\n'
        "domain = { lower = [0, 0, 0], upper = [1, 1, 1], points = [8, 8, 8] }"
    )
    with pytest.raises(InputError, match="274,625 of at most 263,169 waves"):
        load_dataset(path)
