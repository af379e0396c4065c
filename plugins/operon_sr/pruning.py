"""From the terms of an evolved expression to equations that can be compared."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from bench_core import Candidate, DesignMatrix, Term

_HELD_OUT = 0.2


class Pruner:
    """Fits terms to a field's rate by least squares, on far more rows than evolution can afford."""

    def __init__(self, matrix: DesignMatrix, field: str, known: Collection[Term]) -> None:
        self._matrix, self._rate, self._known = matrix, matrix.rate(field), known
        self._seen: set[frozenset[Term]] = set()

    def candidates(self, terms: Sequence[Term]) -> Iterator[Candidate]:
        """These terms with the known ones, and what remains as the least useful is dropped, one at a time.

        Multiplying out leaves terms that are only nearly zero, such as the intercept that Operon always adds.
        """
        terms = list(dict.fromkeys([*self._known, *terms]))
        if frozenset(terms) in self._seen:
            return
        table = np.column_stack([*map(self._matrix.values, terms), self._rate])
        scales = np.linalg.norm(table, axis=0)
        scales[scales == 0] = 1
        parts = np.split(table / scales, [int(_HELD_OUT * len(table))])
        held_out, training = (np.asarray(np.linalg.qr(part, "r")) for part in parts)
        kept = list(range(len(terms)))
        while kept and (support := frozenset(terms[i] for i in kept)) not in self._seen:
            self._seen.add(support)
            inverse = np.linalg.pinv(training[:, kept], 1e-10)
            weights = inverse @ training[:, -1]
            error = np.linalg.norm(held_out[:, kept] @ weights - held_out[:, -1]) / (
                np.linalg.norm(held_out[:, -1]) or 1
            )
            yield Candidate(
                {terms[i]: w * scales[-1] / scales[i] for i, w in zip(kept, weights, strict=True)}, float(error)
            )
            losses = weights**2 / np.sum(inverse**2, axis=1).clip(1e-300)  # What the squared misfit gains without each.
            if not (free := [place for place, i in enumerate(kept) if terms[i] not in self._known]):
                return
            del kept[min(free, key=losses.__getitem__)]
