"""Least squares that drops the weakest term until every term matters."""

from functools import cache

import numpy as np
from pydantic import Field

from bench_core import Derivative, Discoverer, Discovery, Equation, Method, hookimpl

REQUIRES_SPEC = 1


class Pruning(Discoverer):
    threshold: float = Field(0.3, ge=0, description="Keep a term if the squared residual grows by this share without it")

    def discover(self, problem, reconstruction, context):
        rng, (frames, edge), fields = context.rng(), reconstruction.margin, reconstruction.fields
        points = (rng.integers(frames, len(fields.t) - frames, 5000),)
        points += tuple(rng.integers(edge, size - edge, 5000) for size in fields.grid.shape)
        value_of = cache(lambda factor: reconstruction.derivative(factor, points))
        found = {}
        for field in problem.fields:
            rate, terms = value_of(Derivative(field, "t")), list(problem.library[field])
            columns = np.column_stack([np.broadcast_to(term.evaluate(value_of), rate.shape) for term in terms])
            norms, kept = np.linalg.norm(columns, axis=0).clip(1e-300), list(range(len(terms)))
            while True:
                chosen = columns[:, kept] / norms[kept]
                inverse = np.linalg.inv(chosen.T @ chosen + 1e-10 * np.eye(len(kept)))
                weights = inverse @ (chosen.T @ rate)
                losses = weights**2 / np.diag(inverse)  # How much the squared residual grows without each term.
                free = [(loss, i) for loss, i in zip(losses, kept) if terms[i] not in problem.known.get(field, ())]
                if not free or min(free)[0] > self.threshold * np.sum((rate - chosen @ weights) ** 2):
                    break
                kept.remove(min(free)[1])
            found[field] = {terms[i]: weight / norms[i] for weight, i in zip(weights, kept)}
        return Discovery(Equation(found))


METHOD = Method(name="scaffolded", discoverer=Pruning(), description="Least squares with pruning")


@hookimpl
def bench_methods():
    return [METHOD]
