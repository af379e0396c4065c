"""The Gauss-Newton model of the objective in the coefficients, with the initial state refitted for each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from percnn_torch.kernel.rollout import Trajectory
from percnn_torch.least_squares import gram, solve_scaled
from percnn_torch.plus.model import Fit, Slot, monomials

_SHELLS, _MOST_STIFF = 5, 60


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Moving the coefficients of `terms` by d changes the objective by `d A d - 2 b d`, if z follows by `d response`."""

    about: Fit
    terms: tuple[Slot, ...]
    A: np.ndarray
    b: np.ndarray
    response: np.ndarray
    scale: np.ndarray
    """One over the root of the state's rough curvature, per amplitude."""
    stiff_modes: np.ndarray
    stiffness: np.ndarray
    """Orthonormal directions in which the curvature is still this large after scaling."""

    def state_step(self, gradient: np.ndarray) -> np.ndarray:
        """Roughly the inverse of the state's curvature, times a vector."""
        scaled = self.scale * gradient
        along = (self.stiff_modes @ scaled.astype(self.stiff_modes.dtype)) * (1 / self.stiffness - 1)
        return np.asarray(self.scale * (scaled + along @ self.stiff_modes))


def sensitivities(fit: Fit, trajectory: Trajectory, terms: Sequence[Slot]) -> np.ndarray:
    """The Jacobian of the weighted predictions by the coefficients, as (term, measurement)."""
    rows = trajectory.tangents(monomials(terms))
    rows *= fit.model.weights
    rows[~np.isfinite(rows[:, -1]).all(axis=1)] = 0
    return rows.reshape(len(terms), trajectory.seen.size)


def linearise(fit: Fit, terms: Sequence[Slot], depth: int) -> Quadratic:
    """Eliminate the state by `depth` block Lanczos steps. At depth 0 it is held fixed, which overstates A."""
    model, prior, trajectory = fit.model, fit.model.prior, fit.run(taped=depth > 0)
    assert trajectory is not None, "only a finite rollout can be linearised"
    residuals, jacobian = model.residuals(trajectory).reshape(1, -1), sensitivities(fit, trajectory, terms)
    dtype, scale = jacobian.dtype, _state_scale(fit, trajectory)
    A, b = gram(jacobian, jacobian), gram(jacobian, residuals)[:, 0]
    if not depth:
        nothing = np.zeros((0, len(scale)), dtype)
        return Quadratic(fit, tuple(terms), A, b, np.zeros((len(b), len(scale)), dtype), scale, nothing, nothing[:, 0])

    def pulled_back(rows: np.ndarray) -> np.ndarray:
        seeds = rows.reshape(len(rows), *model.weights.shape) * model.weights
        return prior.pull_back(trajectory.adjoints(seeds)[0]) * scale.astype(dtype)

    def curvature(block: np.ndarray) -> np.ndarray:
        seen = trajectory.tangents([None] * len(block), prior.moves(block * scale.astype(dtype)))
        seen *= model.weights
        return pulled_back(seen) + block * (scale**2).astype(dtype)

    pulls = pulled_back(np.vstack([jacobian, residuals]))
    pulls[-1] -= scale * fit.z
    basis, images = np.empty((2, depth * len(pulls), len(scale)), dtype)
    block, size = pulls, 0
    for _ in range(depth):
        block = _orthonormal(block, basis[:size])
        if not len(block):
            break
        basis[size : size + len(block)] = block
        images[size : size + len(block)] = block = curvature(block)
        size += len(block)
    basis, projected = basis[:size], (basis[:size] @ images[:size].T).astype(float)
    values, vectors = np.linalg.eigh(projected + projected.T)
    values = np.maximum(values / 2, 1e-7 * values.max(initial=0))
    coupling = gram(pulls, basis) @ vectors
    taken = (coupling / values) @ coupling.T
    response = -((coupling[:-1] / values) @ vectors.T).astype(dtype) @ basis * scale.astype(dtype)
    stiff = np.flatnonzero(values > 2)[-_MOST_STIFF:]
    modes = vectors[:, stiff].T.astype(dtype) @ basis
    reduced = _positive(A - taken[:-1, :-1], np.diag(A))
    return Quadratic(fit, tuple(terms), reduced, b - taken[:-1, -1], response, scale, modes, values[stiff].astype(dtype))


def _positive(matrix: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """Rounding can leave a difference of two Gram matrices slightly indefinite."""
    size = np.sqrt(np.outer(diagonal, diagonal)) + 1e-300
    values, vectors = np.linalg.eigh(matrix / size)
    return np.asarray((vectors * np.maximum(np.abs(values), 1e-12)) @ vectors.T * size)


def _orthonormal(block: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what `block` adds to `basis`."""
    block = np.nan_to_num(block, nan=0, posinf=0, neginf=0)
    block /= np.linalg.norm(block.astype(float), axis=1, keepdims=True) + 1e-30
    for _ in range(2):
        block = block - (block @ basis.T) @ basis
        values, vectors = np.linalg.eigh(gram(block, block))
        kept = values > 1e-11
        block = (vectors[:, kept] / np.sqrt(values[kept])).T.astype(block.dtype) @ block
    return block


def _state_scale(fit: Fit, trajectory: Trajectory) -> np.ndarray:
    """Probe how much the data say about each field in a few shells of wavenumbers, and interpolate."""
    prior, fields = fit.model.prior, len(fit.model.data.noise)
    k = np.log(np.maximum(prior.wavenumbers, prior.wavenumbers.max() / 24))
    centres = np.linspace(k.min(), k.max(), _SHELLS)
    shell = np.abs(k[..., None] - centres).argmin(-1)
    signs, shells = np.random.default_rng(0).choice([-1.0, 1.0], k.shape), np.unique(shell)
    waves = prior.transform(np.array([signs * (shell == s) / np.sqrt(np.sum(shell == s)) for s in shells]), True)
    probes = np.einsum("fg,s...->fsg...", np.eye(fields), waves).reshape(-1, fields, *k.shape)
    seen = trajectory.tangents([None] * len(probes), probes) * fit.model.weights
    information = np.log(np.nan_to_num(np.sum(seen**2, axis=(1, 2), dtype=float)) + 1e-12).reshape(fields, -1)
    profile = np.exp([np.interp(k, centres[shells], own) for own in information])
    return np.asarray(1 / np.sqrt(1 + profile * prior.deviation**2).ravel())


def score_test(fit: Fit, candidates: Sequence[Slot]) -> np.ndarray:
    """For each term outside the equation, how far adding it alone would lower the misfit, the state held fixed."""
    trajectory = fit.run()
    assert trajectory is not None, "only a finite rollout can be scored"
    own = np.vstack([sensitivities(fit, trajectory, fit.terms), fit.model.residuals(trajectory).reshape(1, -1)])
    normal, scores = gram(own, own), []
    for start in range(0, len(candidates), 32):
        rows = sensitivities(fit, trajectory, candidates[start : start + 32])
        cross, total = gram(own, rows), np.array([gram(row[None], row[None])[0, 0] for row in rows])
        along = solve_scaled(normal[:-1, :-1], cross[:-1])
        fresh = np.maximum(total - np.sum(along * cross[:-1], axis=0), 1e-9 * total) + 1e-300
        scores += list((cross[-1] - normal[-1, :-1] @ along) ** 2 / fresh)
    return np.array(scores)
