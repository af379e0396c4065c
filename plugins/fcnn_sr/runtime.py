"""TensorFlow, imported without its start-up messages. Only code that is about to run imports this module."""

import os
from contextlib import suppress

from fcnn_sr.log_filter import messages_filtered

_level = os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3").strip()  # Fatal messages only, unless the user chose.

with messages_filtered(int(_level) if _level.isdecimal() else 0):
    import tensorflow as tf

__all__ = ["limit_threads", "tf"]

# Each fit traces its own steps, which TensorFlow would mistake for one function traced over and over.
tf.get_logger().setLevel("ERROR")


def limit_threads(threads: int) -> None:
    """TensorFlow fixes its thread pools at its first operation; a process that is past that keeps them."""
    with suppress(RuntimeError):
        tf.config.threading.set_intra_op_parallelism_threads(threads)
        tf.config.threading.set_inter_op_parallelism_threads(1)
