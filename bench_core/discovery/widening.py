"""Runs a method that does not widen its own search: on the library, and then on more as the data ask for it."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace

from bench_core.errors import Skip
from bench_core.spec.method import Method
from bench_core.spec.problem import Context, Problem
from bench_core.spec.results import Outcome, Reconstruction
from bench_core.verdict import judge


def run_widening(method: Method, problem: Problem, whole: Problem, context: Context) -> Outcome:
    """The first answer that explains the data of `whole`, or else the first that has any term.

    `problem` is what the method takes. The first stage runs once for each order in time: further terms change no
    reconstruction.
    """
    wider = [] if method.capabilities.widens or type(method).run is not Method.run else list(_wider(method, problem))
    if not wider:
        return method.run(problem, context)
    kept: list[Reconstruction] = []

    def reconstruct(given: Problem, own: Context) -> Reconstruction:
        if own.previous or not kept or given.time_order != problem.time_order:
            kept.append(method.reconstructor.reconstruct(given, own))
            return kept[-1]
        return kept[0]

    def explains(outcome: Outcome) -> bool:
        return judge(outcome.discovery, whole, context.rng(), with_rivals=False).explains_data

    first = method.run(deepcopy(problem), context, reconstruct)
    if explains(first):
        return first
    for addition, step in wider:
        context.log(f"That does not explain the data, so {method.name} tries again {addition}.")
        try:
            if explains(outcome := method.run(deepcopy(step), context, reconstruct)):
                return outcome
            first = first if first.discovery.equation.flat else outcome
        except Skip:
            continue
    return first


def _wider(method: Method, problem: Problem) -> Iterator[tuple[str, Problem]]:
    if problem.reserve is None:
        return
    takes, products = method.capabilities, problem.reserve.where(lambda term: not term.velocities)
    if "products of derivatives" in takes.terms and products.all_terms:
        yield "with products of derivatives", replace(problem, library=problem.library.including(products.terms))
    velocities = problem.reserve.where(lambda term: bool(term.velocities))
    if 2 in takes.time_orders and velocities.all_terms:
        orders = dict.fromkeys((name for term in velocities.all_terms for name in term.velocities), 2)
        library = problem.library.including(velocities.terms)
        yield "at second order in time", replace(problem, library=library, time_order={**orders, **problem.time_order})
