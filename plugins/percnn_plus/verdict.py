"""Whether the best equation explains the data."""

import numpy as np

from percnn_plus.cost_function import Fit, sum_of_squares
from percnn_plus.diagnostics import null_misfit, systematic_misfit

_LEAST_EXPLAINED = 0.01
"""The share of χ² that an equation must remove. On precise data a smaller gain is significant, yet says nothing."""
_BEYOND_CHANCE = 5
"""Standard deviations of χ², each √(2N), that it must remove too. The search and the free state gain some by chance."""
_NOISE_MARGIN = 1.1
"""The noise is only estimated, so its χ² may be this much larger. Nudging raises it by a further share, the gain."""
_UNEXPLAINED = 0.05
"""The share of the change, by root mean square, that may be left. A lower value would notice fainter missing terms,
and would reject true equations for their discretisation error."""
_LEAST_EXCESS = 0.03
"""An excess under this share of the noise's χ² is not held against an equation, however little the fields change."""
_TINY = 1e-12
"""Keeps the share defined where nothing changes and nothing is left."""


def why_unexplained(fit: Fit) -> str | None:
    """Why the equation does not explain the data, or None if it does.

    The baseline is the smaller χ² of the empty equation and of each sensor's mean over time. The equation must
    clearly beat it. Then the excess, the χ² that is systematic or beyond the noise, must leave a small
    √(excess / (baseline − χ² + excess)).
    """
    model = fit.model
    values, weights = model.rollout.sensors.values, model.weights
    frames = np.maximum((weights > 0).sum(0), 2)  # Bessel's correction needs two.
    about_means = sum_of_squares((values - values.sum(0) / frames) * weights * np.sqrt(frames / (frames - 1)))
    baseline = min(null_misfit(fit), about_means)
    chance = _BEYOND_CHANCE * np.sqrt(2 * model.count) * min(1, baseline / model.count)
    if baseline - fit.misfit < max(_LEAST_EXPLAINED * baseline, chance):
        return "the best equation does not explain the data: it explains next to nothing that unchanging fields do not"
    noise = model.noise_misfit
    excess = max(systematic_misfit(fit).at_least, fit.misfit - noise * (_NOISE_MARGIN + fit.gain))
    share = np.sqrt(max(excess, 0) / max(baseline - fit.misfit + excess, _TINY))
    if share > _UNEXPLAINED and excess > _LEAST_EXCESS * noise:
        return (
            f"the best equation does not explain the data: beyond the noise it leaves {share:.0%} of the motion over, "
            "so a term may be missing from the library"
        )
    return None
