"""The Gauss-Newton model of the objective in the coefficients, with the initial state refitted for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bench_core.regression import gram, solve_scaled
from bench_core.rollout import Trajectory
from percnn_plus.model import Fit, Slot, monomials

_SHELLS, _MOST_STIFF = 5, 60


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Moving the coefficients of `terms` by d, and z by `d response`, changes the objective by `d A d - 2 b d`."""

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

    @property
    def variances(self) -> np.ndarray:
        return np.diag(solve_scaled(self.A, np.eye(len(self.b))))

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


def linearise(fit: Fit, terms: Sequence[Slot], depth: int, tolerance: float = 0.0) -> Quadratic:
    """Eliminate the state by up to `depth` block Lanczos steps. At depth 0 it is held fixed, which overstates A.

    It stops early once a step raises no coefficient's variance by more than the share `tolerance`.
    """
    model, prior, trajectory = fit.model, fit.model.prior, fit.run(taped=depth > 0)
    assert trajectory is not None, "only a finite rollout can be linearised"
    residuals, jacobian = model.residuals(trajectory).reshape(1, -1), sensitivities(fit, trajectory, terms)
    A, b = gram(jacobian, jacobian, model.threads), gram(jacobian, residuals, model.threads)[:, 0]
    scale = _state_scale(fit, trajectory).astype(jacobian.dtype)
    basis, images = np.empty((2, depth * (len(terms) + 1), len(scale)), scale.dtype)
    shape = Quadratic(fit, tuple(terms), A, b, np.zeros((len(b), len(scale)), scale.dtype), scale, basis[:0], scale[:0])
    if not depth:
        return shape

    def pulled_back(rows: np.ndarray) -> np.ndarray:
        seeds = rows.reshape(len(rows), *model.weights.shape)
        seeds *= model.weights
        return prior.pull_back(trajectory.adjoints(seeds)[0]) * scale

    def curvature(block: np.ndarray) -> np.ndarray:
        seen = trajectory.tangents([None] * len(block), prior.moves(block * scale))
        seen *= model.weights
        return pulled_back(seen) + block * scale**2

    pulls = np.vstack([pulled_back(jacobian), pulled_back(residuals) - (scale * fit.z).astype(scale.dtype)])
    del jacobian
    fixed, block, size = shape, pulls, 0
    for _ in range(depth):
        block = _orthonormal(block, basis[:size])
        basis[size : size + len(block)] = block
        images[size : size + len(block)] = block = curvature(block)
        size += len(block)
        if not len(block) or not np.isfinite(block).all():
            break
        before, shape = shape, _eliminated(fixed, pulls, basis[:size], images[:size])
        if np.all(shape.variances <= (1 + tolerance) * before.variances):
            break
    return shape


def _eliminated(fixed: Quadratic, pulls: np.ndarray, basis: np.ndarray, images: np.ndarray) -> Quadratic:
    """The Schur complement over the span of `basis`, which the state's curvature maps to `images`."""
    projected = (basis @ images.T).astype(float)
    values, vectors = np.linalg.eigh((projected + projected.T) / 2)
    values = np.maximum(values, 1e-7 * values.max())
    coupling = gram(pulls, basis) @ vectors
    taken, stiff = (coupling / values) @ coupling.T, np.flatnonzero(values > 2)[-_MOST_STIFF:]
    return replace(
        fixed,
        A=_positive(fixed.A - taken[:-1, :-1], np.diag(fixed.A)),
        b=fixed.b - taken[:-1, -1],
        response=-((coupling[:-1] / values) @ vectors.T).astype(basis.dtype) @ basis * fixed.scale,
        stiff_modes=vectors[:, stiff].T.astype(basis.dtype) @ basis,
        stiffness=values[stiff].astype(basis.dtype),
    )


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
        cross, total = gram(own, rows, fit.model.threads), np.array([gram(row[None], row[None])[0, 0] for row in rows])
        along = solve_scaled(normal[:-1, :-1], cross[:-1])
        fresh = np.maximum(total - np.sum(along * cross[:-1], axis=0), 1e-9 * total) + 1e-300
        scores += list((cross[-1] - normal[-1, :-1] @ along) ** 2 / fresh)
    return np.array(scores)
