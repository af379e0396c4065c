"""The one derivation of finite-difference weights: differentiate the polynomial through some nodes."""

from functools import cache
from math import factorial

import numpy as np
from numpy.typing import ArrayLike


def difference_weights(nodes: ArrayLike, order: int, degree: int | None = None) -> np.ndarray:
    """Weights w with Σ_j w_j u(x_j) ≈ u⁽ᵐ⁾(0), for the distinct `nodes` x (..., n) and the `order` m. Shape (..., n).

    They are w_j = ℓ_j⁽ᵐ⁾(0) for Lagrange's basis ℓ_j(x) = Π_{k≠j} (x - x_k) / (x_j - x_k); compare Fornberg (1988),
    Math. Comp. 51, 699. Order 0 interpolates. For whole nodes only the last division rounds, so symmetric weights
    are exactly equal.

    With a `degree` below n - 1 the polynomial is fitted by least squares (Savitzky and Golay 1964). Its weights are
    the shortest that are exact to that degree: any exact ones, projected onto the polynomials of that degree.
    """
    x = np.asarray(nodes, float)
    n = x.shape[-1]
    if degree is not None and degree < n - 1:
        chosen = np.linspace(0, n - 1, degree + 1).round().astype(int)
        unit = 2 * (x - x[..., :1]) / (x[..., -1:] - x[..., :1]) - 1
        basis = np.linalg.qr(np.polynomial.chebyshev.chebvander(unit, degree))[0]
        exact = difference_weights(x[..., chosen], order)
        return np.einsum("...nd,...cd,...c->...n", basis, basis[..., chosen, :], exact, optimize=True)
    # taylor[i, ..., j] is the coefficient of the i-th power in the numerator of ℓ_j, built one factor at a time.
    taylor = np.zeros((order + 1, *x.shape))
    taylor[0] = 1
    for k in range(n):
        grown = -x[..., k : k + 1] * taylor
        grown[1:] += taylor[:-1]
        taylor = np.where(np.arange(n) == k, taylor, grown)
    return np.asarray(factorial(order) * taylor[order] / node_products(x))


def node_products(nodes: np.ndarray) -> np.ndarray:
    """Π_{k≠j} (x_j - x_k) for nodes (..., n). Their reciprocals are the weights of the highest divided difference."""
    return np.asarray((nodes[..., :, None] - nodes[..., None, :] + np.eye(nodes.shape[-1])).prod(axis=-1))


@cache
def central_weights(order: int, accuracy: int = 4) -> tuple[float, ...]:
    """The weights of a derivative at unit spacing, on the fewest offsets -r ... r that give an error O(h^accuracy)."""
    radius = (order + 1) // 2 - 1 + accuracy // 2 if order else 0
    return tuple(difference_weights(np.arange(-radius, radius + 1), order).tolist())
