"""The Gauss–Newton model of the cost in the coefficients, with the initial state refitted for each.

Let G and Z be the Jacobians of the weighted predictions by the coefficients and by z, one row for each unknown, and r
the residuals. The state's curvature is C = Z Zᵀ + I, and eliminating it leaves the Schur complement

    A = G Gᵀ − G Zᵀ C⁻¹ Z Gᵀ,    b = G r − G Zᵀ C⁻¹ (Z r − z).

C is too large to form. Block Lanczos (Golub and Underwood 1977) inverts it on a Krylov space, at one tangent and one
adjoint rollout for each vector.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bench_core.regression import gram, solve_scaled
from percnn_plus.cost_function import Fit
from percnn_plus.state_curvature import state_scale
from percnn_plus.unknowns import Unknown

_STIFF_CURVATURE, _MOST_STIFF_MODES = 2, 60
"""Scaling brings most curvatures near one. The preconditioner corrects the modes still above this, but only so many,
since each costs two products with the state at every step."""
_RITZ_FLOOR = 1e-7
"""Curvatures below this share of the largest are single precision's rounding, and must not be inverted as they are."""
_EIGENVALUE_FLOOR = 1e-12
"""Keeps A invertible, relative to its diagonal with the state fixed, yet far below what the data can determine."""
_DEPENDENT = 1e-11
"""A unit vector that adds less than this squared length to the basis adds only rounding."""
_ORTHOGONALISATIONS = 2
"""One pass of Gram–Schmidt loses orthogonality to rounding, and a second restores it."""
_TINY, _TINY_SINGLE = 1e-300, 1e-30
"""Added to divisors that may be zero, in double and in single precision."""


@dataclass(frozen=True, eq=False)
class GaussNewtonModel:
    """Moving the coefficients of `terms` by d, and z by `d response`, changes the cost by `d A d - 2 b d`.

    A is (term, term), b is (term,), and `response` is (term, amplitude).
    """

    about: Fit
    terms: tuple[Unknown, ...]
    A: np.ndarray
    b: np.ndarray
    response: np.ndarray
    scale: np.ndarray
    """Roughly diag(C)^-½, as (amplitude,)."""
    stiff_modes: np.ndarray
    stiffness: np.ndarray
    """Orthonormal directions (mode, amplitude) in which the curvature is still this large (mode,) after scaling."""

    @property
    def covariance(self) -> np.ndarray:
        """A⁻¹: that of the coefficients, under the noise that is assumed."""
        return solve_scaled(self.A, np.eye(len(self.b)))

    @property
    def variances(self) -> np.ndarray:
        return np.diag(self.covariance)

    def state_step(self, gradient: np.ndarray) -> np.ndarray:
        """C⁻¹ g ≈ S (I + Vᵀ (1 / stiffness − 1) V) S g, for g (amplitude,), the scale S and the stiff modes V."""
        scaled = self.scale * gradient
        along = (self.stiff_modes @ scaled.astype(self.stiff_modes.dtype)) * (1 / self.stiffness - 1)
        return np.asarray(self.scale * (scaled + along @ self.stiff_modes))


def linearise(fit: Fit, terms: Sequence[Unknown], depth: int, tolerance: float = 0.0) -> GaussNewtonModel:
    """Eliminate the state by up to `depth` block Lanczos steps. At depth 0 it is held fixed, which overstates A.

    It stops early once a step raises no coefficient's variance by more than the share `tolerance`.
    """
    model, prediction = fit.model, fit.run(taped=depth > 0)
    assert prediction is not None, "only a finite rollout can be linearised"
    residuals, jacobian = prediction.residuals()[None], prediction.tangents(terms)
    A, b = gram(jacobian, jacobian, model.threads), gram(jacobian, residuals, model.threads)[:, 0]
    scale = state_scale(prediction).astype(jacobian.dtype)
    basis, images = np.empty((2, depth * (len(terms) + 1), len(scale)), scale.dtype)
    no_response = np.zeros((len(b), len(scale)), scale.dtype)
    fixed = GaussNewtonModel(fit, tuple(terms), A, b, no_response, scale, basis[:0], scale[:0])
    if not depth:
        return fixed

    def pulled_back(rows: np.ndarray) -> np.ndarray:
        return np.asarray(prediction.pull_back(rows)[0] * scale, scale.dtype) if len(rows) else no_response

    def curvature(block: np.ndarray) -> np.ndarray:
        return pulled_back(prediction.state_tangents(block * scale)) + block * scale**2

    pulls = np.vstack([pulled_back(jacobian), pulled_back(residuals) - (scale * fit.z).astype(scale.dtype)])
    del jacobian
    quadratic, block, size = fixed, pulls, 0
    for _ in range(depth):
        if not len(block := _orthonormal(block, basis[:size])):
            break
        basis[size : size + len(block)] = block
        images[size : size + len(block)] = block = curvature(block)
        size += len(block)
        if not np.isfinite(block).all():
            break
        before, quadratic = quadratic, _schur_complement(fixed, pulls, basis[:size], images[:size])
        if np.all(quadratic.variances <= (1 + tolerance) * before.variances):
            break
    return quadratic


def _schur_complement(
    fixed: GaussNewtonModel, pulls: np.ndarray, basis: np.ndarray, images: np.ndarray
) -> GaussNewtonModel:
    """The model with C⁻¹ ≈ S Qᵀ (Q S C S Qᵀ)⁻¹ Q S, for the scale S and the orthonormal `basis` Q (vector, amplitude).

    `images` is Q S C S. `pulls` (term + 1, amplitude) holds G Zᵀ S, and (Z r − z) S as its last row.
    """
    projected = (basis @ images.T).astype(float)
    values, vectors = np.linalg.eigh((projected + projected.T) / 2)
    values = np.maximum(values, _RITZ_FLOOR * values.max())
    coupling = gram(pulls, basis) @ vectors
    taken, stiff = (coupling / values) @ coupling.T, np.flatnonzero(values > _STIFF_CURVATURE)[-_MOST_STIFF_MODES:]
    return replace(
        fixed,
        A=_positive_definite(fixed.A - taken[:-1, :-1], np.diag(fixed.A)),
        b=fixed.b - taken[:-1, -1],
        response=-((coupling[:-1] / values) @ vectors.T).astype(basis.dtype) @ basis * fixed.scale,
        stiff_modes=vectors[:, stiff].T.astype(basis.dtype) @ basis,
        stiffness=values[stiff].astype(basis.dtype),
    )


def _positive_definite(matrix: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """`matrix` (n, n) with each eigenvalue replaced by its modulus, after scaling by `diagonal` (n,).

    Rounding can leave a difference of two Gram matrices slightly indefinite.
    """
    size = np.sqrt(np.outer(diagonal, diagonal)) + _TINY
    values, vectors = np.linalg.eigh(matrix / size)
    return np.asarray((vectors * np.maximum(np.abs(values), _EIGENVALUE_FLOOR)) @ vectors.T * size)


def _orthonormal(block: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span what the rows of `block` add to those of `basis`. All are (vector, amplitude)."""
    block = np.nan_to_num(block, nan=0, posinf=0, neginf=0)
    block /= np.linalg.norm(block.astype(float), axis=1, keepdims=True) + _TINY_SINGLE
    for _ in range(_ORTHOGONALISATIONS):
        block = block - (block @ basis.T) @ basis
        values, vectors = np.linalg.eigh(gram(block, block))
        kept = values > _DEPENDENT
        block = (vectors[:, kept] / np.sqrt(values[kept])).T.astype(block.dtype) @ block
    return block
