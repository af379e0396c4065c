"""The two stages of `percnn-plus`, from a problem in physical units to results in physical units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench_core import Context, Discovery, Equation, Fields, Problem, Reconstruction, Rival, Skip
from bench_core.rollout import Units
from percnn_plus.analysis import analyse
from percnn_plus.cost_function import Fit
from percnn_plus.dense_model import fit_dense_model
from percnn_plus.discretisation import first_accuracy
from percnn_plus.first_guess import first_guess
from percnn_plus.forward_model import ForwardModel
from percnn_plus.observed_data import ObservedData
from percnn_plus.resolution import choose_resolution
from percnn_plus.support_search import SupportSearch
from percnn_plus.terms import FieldTerm
from percnn_plus.verdict import why_unexplained


@dataclass(eq=False, kw_only=True)
class DenseReconstruction(Reconstruction):
    """The dense model's rollout, with the fit in reduced units from which the support search goes on."""

    fit: Fit
    units: Units


def _field_terms(problem: Problem) -> tuple[list[FieldTerm], list[FieldTerm]]:
    """The library, and its known part."""
    library = [(field, term) for field in problem.fields for term in problem.library[field]]
    return library, [(field, term) for field, term in library if term in problem.known.get(field, ())]


def _recorder(curve: list[float]) -> Callable[[Fit], None]:
    """Records each fit's mean squared residual, in units of the noise."""

    def record(fit: Fit) -> None:
        if np.isfinite(fit.misfit):
            curve.append(fit.misfit_per_value)

    return record


def reconstruct(problem: Problem, context: Context, effort: float, start: Fields | None = None) -> DenseReconstruction:
    """Fit a dense model. `start` is another method's estimate of the fields, from whose first frame it begins."""
    library, known = _field_terms(problem)
    measurements, refine = choose_resolution(problem.measurements, problem.refine)
    units = Units.of(measurements)
    operators = sorted({term.derivative.operator for _, term in library if term.derivative})
    data = ObservedData(units.reduce(measurements), operators, refine)
    if not data.compared.any():
        raise Skip("the grid has too few points to take its boundary values from the data")
    model = ForwardModel(data, refine, first_accuracy(data), threads=context.threads)
    z = model.prior.first_guess()
    if start is not None:
        z = model.prior.amplitudes(units.reduce(start).resampled(data.measurements.t[:1], model.prior.grid).values[0])

    curve: list[float] = []
    guess = first_guess(model, z, library, known, context.rng())
    _recorder(curve)(guess)
    fit = fit_dense_model(guess, library, effort, _recorder(curve))
    return DenseReconstruction(units.restore(fit.fields()), {"dense model": curve}, fit=fit, units=units)


def discover(problem: Problem, reconstruction: Reconstruction, context: Context, effort: float) -> Discovery:
    """Search for the support, analyse the winner, and judge whether it explains the data."""
    if not isinstance(reconstruction, DenseReconstruction):
        reconstruction = reconstruct(
            problem, context, effort, reconstruction.fields if reconstruction.estimated else None
        )
    units, curve = reconstruction.units, list[float]()
    search = SupportSearch(*_field_terms(problem), problem.refine is None, effort, _recorder(curve))
    search.run(reconstruction.fit)
    best, *others = search.ranked()
    analysis = analyse(best, effort, context.rng(1))
    fit = analysis.fit
    _recorder(curve)(fit)

    def physical(fit: Fit, values: np.ndarray) -> Equation:
        return units.equation(dict(zip(fit.terms, values, strict=True)))

    warning, model = why_unexplained(fit), fit.model
    rivals = [Rival(physical(f, f.coefficients), search.criterion(f) - search.criterion(best)) for f in others[:1]]
    return Discovery(
        physical(fit, analysis.coefficients),
        std_errors=physical(fit, analysis.standard_errors).coefficients,
        explains_data=warning is None,
        rival=rivals[0] if rivals else None,
        fields=units.restore(fit.fields()),
        history={"candidates": curve},
        details={
            "chi_squared_per_value": curve[-1],
            "noise": {
                f: float(s * units.amplitudes[f])
                for f, s in zip(problem.fields, model.data.estimated_noise, strict=True)
            },
            "term_price": search.price,
            "grid": list(model.prior.grid.shape),
            "stencil_order": model.accuracy,
            "scheme": model.scheme.name,
            "substeps": model.substeps,
            "nudging": fit.gain,
        },
        warnings=(warning,) if warning else (),
    )
