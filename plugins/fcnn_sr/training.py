"""Least squares on the measurements alone, in compiled blocks of steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bench_core import AtPoints, Context, Fields, Run
from fcnn_sr.network import Network, Scaling, forward, initial_weights
from fcnn_sr.runtime import tf
from fcnn_sr.settings import Settings
from fcnn_sr.soap import OBSERVED_EVERY, Layer

BLOCK = 100
"""Steps in one compiled call. The eigenbases are renewed between calls, so this spreads the cost of both."""
WARM_UP = 200
"""Steps over which the learning rate rises. The optimiser's variances start at 0, and remember about 100 steps."""
CHECKS = 40
"""Stretches in a run. Each gives a mean of the weights and its misfits: more would leave less to average over."""
MOST_HELD_OUT = 16384
"""So many points give a mean square of white noise to about 1%, √(2/n). More would only slow the checks."""

Layers = list[Layer]
Tensors = list[tf.Tensor]


@dataclass(frozen=True)
class Fit:
    """A trained network. `best_step` ends the stretch whose mean weights it has."""

    network: Network
    history: dict[str, list[float]]
    """Mean squared misfits, in units of each field's variance."""
    steps: int
    best_step: int


def misfit(weights: Sequence[tf.Tensor], features: tf.Tensor, targets: tf.Tensor) -> tf.Tensor:
    """Σ (N(z) − u)² / n over the n targets u that are not NaN.

    `features` z is (points, features), and `targets` (points, fields).
    """
    measured = tf.math.is_finite(targets)
    errors = tf.where(measured, forward(weights, features) - targets, 0.0)
    return tf.reduce_sum(errors**2) / tf.reduce_sum(tf.cast(measured, tf.float32))


def fit(measurements: Fields, settings: Settings, context: Context, run: Run | None = None) -> Fit:
    """Train for a fixed number of steps, and keep the weights that do best on the held-out points.

    SOAP minimises `misfit` on random batches. The candidates are the means of the weights over each stretch of the
    run, as in Polyak and Juditsky, SIAM J. Control Optim. 30 (1992). The measurements are (t, field, x[, y]).
    If they only stand in for a `run` of scattered values, those are fitted where they lie.
    """
    rng, scaling = context.rng(), Scaling.of(measurements, settings.harmonics)
    scattered = run.operator if run and isinstance(run.operator, AtPoints) else None
    values = run.values if run and scattered else np.moveaxis(measurements.values, 1, -1)

    def samples(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Coordinates and standardised values at flat indices. Made when needed, they cost no memory on large data."""
        points = np.unravel_index(rows.ravel(), values.shape[:-1])
        if scattered:
            coordinates = scaling.reduced(np.column_stack([scattered.t[points], scattered.places[points]]))
        else:
            coordinates = scaling.coordinates(measurements.t, measurements.grid, points)
        targets = ((values[points] - scaling.mean) / scaling.spread).astype(np.float32)
        return coordinates.reshape(*rows.shape, -1), targets.reshape(*rows.shape, -1)

    def featured(rows: np.ndarray) -> tuple[tf.Tensor, np.ndarray]:
        coordinates, targets = samples(rows)
        return scaling.features(tf.constant(coordinates)), targets

    order = rng.permutation(np.flatnonzero(np.isfinite(values).any(axis=-1)))
    held_out, training = np.split(order, [np.clip(round(settings.hold_out * len(order)), 1, MOST_HELD_OUT)])
    watched = {"train": featured(training[: len(held_out)]), "validation": featured(held_out)}
    run_block = _compiled_block(scaling, settings.weight_decay)
    # XLA is the faster for the steps, but its eigensolver is slow.
    rebase = tf.function(lambda layers: [layer.rebased() for layer in layers], autograph=False)

    sizes = [watched["train"][0].shape[1], *[settings.width] * settings.depth, len(measurements.names)]
    layers = [Layer.start(weights) for weights in initial_weights(sizes, rng)]
    batch = min(settings.batch_size, len(training))
    steps = min(settings.steps, settings.epochs * len(training) // batch)
    schedule = settings.learning_rate * _schedule(steps)
    history: dict[str, list[float]] = {name: [] for name in watched}
    best, best_step, lowest, done = [layer.weights for layer in layers], 0, np.inf, 0
    for stretch in np.array_split(schedule, min(CHECKS, len(schedule))):
        sums = [tf.zeros_like(layer.weights) for layer in layers]
        for rates in stretch:
            layers, sums = run_block(layers, sums, *samples(rng.choice(training, (BLOCK, batch))), rates)
            layers = rebase(layers)
        done += stretch.size
        # Averaging takes out the jitter of the steps, so weights from mid-run can compete with the last ones.
        averaged = [total * (OBSERVED_EVERY / stretch.size) for total in sums]
        for name, (features, targets) in watched.items():
            history[name].append(float(misfit(averaged, features, targets)))
        if history["validation"][-1] < lowest:
            best, best_step, lowest = averaged, done, history["validation"][-1]
        context.log(f"step {done} of {schedule.size}: held-out misfit {history['validation'][-1]:.3g}")
    return Fit(Network(scaling, best), history, done, best_step)


def _compiled_block(scaling: Scaling, decay: float) -> Callable[..., tuple[Layers, Tensors]]:
    """`BLOCK` steps in one call. Every few, the covariances learn the last gradient and `sums` take the weights.

    The coordinates, targets and rates have a first axis for the steps.
    """

    def run_block(
        layers: Layers, sums: Tensors, coordinates: tf.Tensor, targets: tf.Tensor, rates: tf.Tensor
    ) -> tuple[Layers, Tensors]:
        def step(i: tf.Tensor, layers: Layers, _: Tensors) -> tuple[tf.Tensor, Layers, Tensors]:
            weights = [layer.weights for layer in layers]
            with tf.GradientTape() as tape:
                tape.watch(weights)
                loss = misfit(weights, scaling.features(coordinates[i]), targets[i])
            gradients = tape.gradient(loss, weights)
            return i + 1, [own.stepped(g, rates[i], decay) for own, g in zip(layers, gradients, strict=True)], gradients

        def steps(first: tf.Tensor, layers: Layers, sums: Tensors) -> tuple[tf.Tensor, Layers, Tensors]:
            i, layers, gradients = tf.while_loop(lambda i, *_: i < first + OBSERVED_EVERY, step, (first, layers, sums))
            layers = [layer.observed(gradient) for layer, gradient in zip(layers, gradients, strict=True)]
            return i, layers, [total + layer.weights for total, layer in zip(sums, layers, strict=True)]

        return tf.while_loop(lambda i, *_: i < BLOCK, steps, (0, layers, sums))[1:]

    return tf.function(run_block, jit_compile=True, autograph=False)


def _schedule(steps: int) -> np.ndarray:
    """Shares of the learning rate, (blocks, BLOCK): min(1, (k + 1) / WARM_UP) (1 − k / K) at step k of K.

    K is `steps`, rounded up to whole blocks.
    """
    count = -(-steps // BLOCK) * BLOCK
    step = np.arange(count, dtype=np.float32)
    return (np.minimum(1, (step + 1) / WARM_UP) * (1 - step / count)).reshape(-1, BLOCK)
