"""What reaches standard error while TensorFlow loads."""

import os
import signal
import subprocess
import sys

import pytest

PREAMBLE = "WARNING: All log messages before absl::InitializeLog() is called are written to STDERR\n"
INFO, WARNING, ERROR, FATAL = (f"{letter}0000 00:00:1797710581.425637   16911 port.cc:153] text\n" for letter in "IWEF")
LOG = PREAMBLE + INFO + WARNING + ERROR


def load(before="", after="", **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("TF_")} | variables
    command = [sys.executable, "-c", f"import os, sys\n{before}\nimport fcnn_sr.runtime\n{after}"]
    return subprocess.run(command, capture_output=True, text=True, env=environment, check=False)


@pytest.fixture
def load_imitation(tmp_path):
    """Loads a TensorFlow that logs at each level, whatever is asked of it, and then runs `ending`."""

    def call(ending="", before="", after="", **variables):
        source = f"import os\nfrom logging import getLogger as get_logger\nos.write(2, {LOG.encode()})\n{ending}"
        (tmp_path / "tensorflow.py").write_text(source)
        return load(f"sys.path.insert(0, {str(tmp_path)!r})\n{before}", after, **variables)

    return call


def test_onednn_is_not_announced_and_stays_on():
    """AVX-512 turns it on unasked. The variable does so on any processor."""
    after = "from tensorflow.python.util import _pywrap_util_port as port; print(port.IsMklEnabled())"
    process = load(after=after, TF_ENABLE_ONEDNN_OPTS="1")
    assert (process.returncode, process.stdout, process.stderr) == (0, "True\n", "")


def test_the_choice_of_onednn_is_left_to_tensorflow(load_imitation):
    process = load_imitation(after="print([name for name in os.environ if name.startswith('TF_')])")
    assert (process.stdout, process.stderr) == ("['TF_CPP_MIN_LOG_LEVEL']\n", "")


@pytest.mark.parametrize(
    ("level", "shown"), [("0", LOG), ("1", WARNING + ERROR), ("2", ERROR), ("3", ""), ("9", ""), ("all", LOG)]
)
def test_the_users_log_level_holds(load_imitation, level, shown):
    process = load_imitation(after="print(os.environ['TF_CPP_MIN_LOG_LEVEL'])", TF_CPP_MIN_LOG_LEVEL=level)
    assert (process.stdout, process.stderr) == (f"{level}\n", shown)


def test_other_output_passes_in_order_and_later_output_is_untouched(load_imitation):
    process = load_imitation("os.write(2, b'unfinished')", after=f"os.write(2, {INFO.encode()})")
    assert process.stderr == "unfinished" + INFO


def test_an_import_error_surfaces(load_imitation):
    process = load_imitation("raise ImportError('a library is missing')")
    assert process.returncode == 1
    assert process.stderr.startswith("Traceback")
    assert process.stderr.endswith("ImportError: a library is missing\n")


def test_the_last_words_of_a_dying_library_surface(load_imitation):
    process = load_imitation(f"os.write(2, {FATAL.encode()}); os.kill(os.getpid(), {signal.SIGKILL:d})")
    assert (process.returncode, process.stderr) == (-signal.SIGKILL, FATAL)


def test_the_filter_needs_no_standard_error():
    code = "import os; os.close(2)\nfrom fcnn_sr.log_filter import *\nwith messages_filtered(3): print('loaded')"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "loaded\n"
