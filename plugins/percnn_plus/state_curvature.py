"""A rough diagonal of the cost's curvature C in the control variable z, from a few probing rollouts."""

import numpy as np
from scipy.linalg import block_diag

from percnn_plus.cost_function import Fit
from percnn_plus.forward_model import Prediction
from percnn_plus.run_model import RunModel

_SHELLS = 5
"""Shells of wavenumbers in which the state's curvature is probed. Each costs a tangent rollout for each field."""
_SHELL_RANGE = 24
"""The shells span this ratio of wavenumbers, so about an octave each. Longer waves are few, and share the first."""
_LEAST_INFORMATION = 1e-12
"""Keeps the logarithm finite for a shell that the sensors cannot see."""


def state_scale(prediction: Prediction) -> np.ndarray:
    """diag(C)^-½ ≈ (1 + information × variance)^-½, as (amplitude,).

    For the initial state, the information is the χ² that a unit wave of random signs in a shell of wavenumbers causes
    (Hutchinson's estimate of a trace). Between the shells it is interpolated in logarithms. Each field's edges have one
    probe. The runs do not affect each other, so they are probed together.
    """
    model = prediction.model
    probes = [_probes(run) for run in model.runs]
    moves = np.zeros((max(map(len, probes)), model.amplitudes[-1].stop), model.data.experiments[0].dtype)
    for own, part in zip(probes, model.amplitudes, strict=True):
        moves[: len(own), part] = own
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.square(prediction.state_tangents(moves))
    seen = (np.nan_to_num(squares[:, part].sum(axis=1, dtype=float)) + _LEAST_INFORMATION for part in model.values)
    return np.concatenate([1 / np.sqrt(1 + _curvatures(*pair)) for pair in zip(model.runs, seen, strict=True)])


def determined_shares(fit: Fit) -> np.ndarray:
    """1 − 1 / diag(C), as (amplitude,): how far the data, and not the prior, decide each amplitude of z.

    Fitted to pure noise, an amplitude lowers the cost by its share, on average.
    """
    prediction = fit.run()
    return np.zeros(len(fit.z)) if prediction is None else 1 - state_scale(prediction) ** 2


def _shells(run: RunModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each mode's ln k, the centres of the shells that are not empty, and each mode's shell among those."""
    k = np.log(np.maximum(run.prior.wavenumbers, run.prior.wavenumbers.max() / _SHELL_RANGE)).ravel()
    centres = np.linspace(k.min(), k.max(), _SHELLS)
    used, shell = np.unique(np.abs(k[:, None] - centres).argmin(-1), return_inverse=True)
    return k, centres[used], shell


def _probes(run: RunModel) -> np.ndarray:
    """(probe, amplitude): for each row of the state its shells, and then for each field its edges."""
    (_, centres, shell), rng = _shells(run), np.random.default_rng(0)
    members = shell == np.arange(len(centres))[:, None]
    waves = rng.choice([-1.0, 1.0], len(shell)) * members / np.sqrt(members.sum(axis=1, keepdims=True))
    edges = [rng.choice([-1.0, 1.0], len(own)) for own in run.edges.energies] if run.edges else []
    return np.asarray(block_diag(*(waves / own.ravel() for own in run.prior.deviation), *edges))


def _curvatures(run: RunModel, information: np.ndarray) -> np.ndarray:
    (k, centres, _), deviation = _shells(run), run.prior.deviation
    in_shells, at_edges = np.split(information, [len(deviation) * len(centres)])
    profile = np.exp([np.interp(k, centres, own) for own in np.log(in_shells).reshape(len(deviation), -1)])
    parts = [profile.ravel() * deviation.ravel() ** 2]
    if run.edges:
        parts += [own * seen / own.sum() for own, seen in zip(run.edges.energies, at_edges, strict=False)]
    return np.concatenate(parts)
