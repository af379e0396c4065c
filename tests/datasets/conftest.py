import pytest

WAVE = """
[equation]
u = "nu*u_xx - u_x"
v = "nu*v_xx"

[parameters]
nu = 0.05

[domain]
lower = [0]
upper = [10]
points = [128]

[initial]
u = "sin(2*pi*x/10)"
v = "100*cos(2*pi*x/10)"

[time]
step = 0.01
recorded = 200

[sampling]
space = 2
time = 2
"""


@pytest.fixture
def wave_file(tmp_path):
    """Writes a small dataset of a user's own, with one piece of its text replaced."""

    def write(old="", new=""):
        assert old in WAVE
        path = tmp_path / "wave.toml"
        path.write_text(WAVE.replace(old, new, 1))
        return path

    return write
