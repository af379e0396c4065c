"""Stage three's first step: which of the equations on STRidge's Pareto front to fine-tune.

The paper reads κ off a plot. Here each equation on the front is fine-tuned by one Gauss-Newton step, and the frames
that this step did not see decide. One sweep of sensitivities serves all equations and all choices of those frames.
"""

from typing import Any

import numpy as np

from bench_core import Discovery, Equation
from bench_core.regression import gram, held_out_error
from percnn_torch.network import InitialStateGenerator, Task
from percnn_torch.recipe.curriculum import fading

_GAINS = (0.1, 0.4)
"""Added to the fading gains; the second only after a blow-up. Nudging makes the rollout forget the generator's error,
which false terms would otherwise be rewarded for mending."""
_STRETCHES = 8
"""Of consecutive frames, each held out in turn."""
_PRICE = 1.4e-3
"""The share of the held-out loss that a term must remove. What is left of the generator's error is worth less."""
_SYSTEMATIC_PRICE = 0.2
"""The further share of the loss's systematic part. On precise data false terms can mend that much of Euler's error."""
_FLOOR = 0.005
"""The held-out error counts as at least this share of the rate's effect. Below it, terms mend the stencils' error."""
_SCHWARZ_MULTIPLE = 3
"""On N values a term must also gain this times ln N / N, which the best of a library's terms does not by chance."""


def select(task: Task, generator: InitialStateGenerator, discovery: Discovery) -> tuple[Equation, dict[str, Any]]:
    """The equation to fine-tune, and the stored fronts with its κ and each member's held-out loss.

    A field's equations are compared while the other fields have all the terms on their fronts. The discoverer's own
    choice stands if it offers no alternatives, or if no rollout is finite.
    """
    fronts, equation = discovery.alternatives, discovery.equation
    terms = list(dict.fromkeys((f, term) for f, front in fronts.items() for member in front for term in member))
    fullest = Equation({field: front[-1] for field, front in fronts.items()})
    if not terms or (linearised := _linearise(task, generator, terms, [equation, fullest])) is None:
        return equation, {}
    grams, systematic = linearised
    count = task.values.numel()
    price = max(_PRICE, _SCHWARZ_MULTIPLE * np.log(count) / count) + _SYSTEMATIC_PRICE * systematic
    chosen, stored = {}, dict(discovery.details.get("pareto", {}))
    for field, front in fronts.items():
        others = [index for index, (owner, _) in enumerate(terms) if owner != field]
        subsets = [others + [terms.index((field, term)) for term in member] for member in front]
        losses = np.array([held_out_error(grams, subset) for subset in subsets]) ** 2 + _FLOOR**2
        best = int(np.argmin(np.log(losses) + price * np.array([len(member) for member in front])))
        chosen[field] = front[best]
        if field in stored:
            kappa = stored[field]["front"][best]["kappa"]
            stored[field] = stored[field] | {"kappa": kappa, "held_out_loss": (losses / losses.min()).tolist()}
    return Equation(chosen), {"pareto": stored}


def _linearise(
    task: Task, generator: InitialStateGenerator, terms: list[Any], starts: list[Equation]
) -> tuple[np.ndarray, float] | None:
    """The fit as a linear regression, about the first of the `starts` whose nudged rollout is finite.

    For the tangents J, the coefficients c and the residuals r, the columns are J and the target is J c + r. Returns
    their Gram matrix for each stretch of frames, and the share of r² that persists from one frame to the next.
    """
    initial = generator().detach()[0].numpy()
    for start in starts:
        reduced = task.units.coefficients(start)
        values = np.array([reduced.get(term, 0.0) for term in terms])
        for gain in _GAINS:
            if trajectory := task.rollout.run(terms, values, initial, fading(task.frames) + gain):
                residuals, stretches = trajectory.residuals().astype(float), min(_STRETCHES, task.frames)
                rows = np.concatenate([trajectory.tangents(terms), trajectory.residuals()[None]])
                parts = [part.reshape(len(rows), -1) for part in np.array_split(rows, stretches, axis=1)]
                to_target = np.eye(len(rows))
                to_target[-1, :-1] = values
                grams = to_target @ np.array([gram(part, part) for part in parts]) @ to_target.T
                if np.isfinite(grams).all():
                    persisting = np.sum(residuals[1:] * residuals[:-1]) / (np.sum(residuals**2) or 1)
                    return grams, max(float(persisting), 0.0)
    return None
