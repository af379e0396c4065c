"""Writes the kernels for one right-hand side F, its Jacobian J and the transpose.

All take (out, base, y, x, coefficients, scratch, gradient, addresses of what is given, clock, plane, guard, w, a), and
sweep a plane between its guards:

    forward   out = w base + a F(y)
    tangent   out = w base + a J(y) x
    adjoint   out = w base + a J(y)ᵀ x,   gradient[k] += a <x, term k of y>
    source    out[first plane] += a (the only term of y)

Offsets, stencil weights and the terms are constants in the code; the coefficients are not.
"""

from collections import defaultdict
from collections.abc import Callable

from llvmlite import ir

from bench_core.equations.calculus import partial_derivative
from bench_core.equations.factors import Function, Power, variables
from bench_core.rollout.symbols import KernelSpec, State, in_order
from bench_core.rollout.vector_code import DOUBLE, INDEX, LANE, Sum, Writer


def _rate(w: Writer, row: int) -> Sum:
    return [(c, factors) for c, (owner, factors) in zip(w.coefficients, w.spec.terms, strict=True) if owner == row]


def _slopes(w: Writer) -> dict[tuple[int, State], Sum]:
    """The non-zero partial derivatives of each row's rate."""
    slopes: dict[tuple[int, State], Sum] = defaultdict(list)
    for coefficient, (row, factors) in zip(w.coefficients, w.spec.terms, strict=True):
        for symbol in dict.fromkeys(variables(factors)):
            if isinstance(symbol, State):
                for product, weight in partial_derivative(factors, symbol).items():
                    slopes[row, symbol].append((w.mul(coefficient, w.constant(weight)), in_order(product)))
    return slopes


def _finish_rows(w: Writer, parts: Callable[[int], list[ir.Value]]) -> None:
    """out = w base + the parts, for every row."""
    values = [w.add([*parts(row), w.mul(w.w, w.load(w.base, row))]) for row in range(w.spec.rows)]
    for row, value in enumerate(values):
        w.store(value, w.out, row)


def _forward(w: Writer) -> None:
    w.loop(lambda _: _finish_rows(w, lambda row: [w.polynomial(_rate(w, row))]))


def _source(w: Writer) -> None:
    ((_, factors),) = w.spec.terms
    w.loop(lambda _: w.store(w.add([w.load(w.out, 0), w.mul(w.a, w.product(factors))]), w.out, 0))


def _tangent(w: Writer) -> None:
    slopes = _slopes(w)

    def parts(row: int) -> list[ir.Value]:
        own = [(symbol, slope) for (owner, symbol), slope in slopes.items() if owner == row]
        return [w.mul(w.polynomial(slope), w.apply(stencil, w.x, of)) for (stencil, of), slope in own]

    w.loop(lambda _: _finish_rows(w, parts))


def _adjoint(w: Writer) -> None:
    """A stencil with a constant slope transposes at once; the others wait in `scratch` for a second sweep."""
    slopes = _slopes(w)
    read = sorted({symbol for _, symbol in slopes})
    varying = sorted({s for (_, s), slope in slopes.items() if s.stencil and any(factors for _, factors in slope)})
    is_partial = any(isinstance(factor, Function | Power) for _, factors in w.spec.terms for factor in factors)

    def times(value: ir.Value, dual: ir.Value) -> ir.Value:
        """Outside the domain the dual is zero, and a function may be undefined."""
        return w.where("!=", dual, w.mul(value, dual)) if is_partial else w.mul(value, dual)

    def pulled_back(symbol: State, stencil: int) -> list[ir.Value]:
        pairs = [(owner, slope) for (owner, s), slope in slopes.items() if s == symbol]
        return [times(w.polynomial(slope), w.apply(stencil, w.x, owner, -1)) for owner, slope in pairs]

    def direct(row: int) -> list[ir.Value]:
        return [part for s in read if s.row == row and s not in varying for part in pulled_back(s, s.stencil)]

    def first(sums: list[ir.Value]) -> list[ir.Value]:
        shares = [times(w.product(factors), w.load(w.x, row)) for row, factors in w.spec.terms]
        updated = [w.add(pair) for pair in zip(sums, shares, strict=True)]
        waiting = [w.add(pulled_back(symbol, 0)) for symbol in varying]
        _finish_rows(w, direct)
        for plane, value in enumerate(waiting):
            w.store(value, w.scratch, plane)
        return updated

    def second(_: list[ir.Value]) -> None:
        for row in sorted({of for _, of in varying}):
            parts = [w.apply(stencil, w.scratch, plane, -1) for plane, (stencil, of) in enumerate(varying) if of == row]
            w.store(w.add([*parts, w.load(w.out, row)]), w.out, row)

    for k, lanes in enumerate(w.loop(first, len(w.spec.terms))):
        scaled = w.mul(w.a, lanes)
        total = w.add(w.code.extract_element(scaled, LANE(lane)) for lane in range(w.vector.count))
        address = w.code.gep(w.gradient, [INDEX(k)])
        w.code.store(w.add([w.code.load(address), w.code.fpext(total, DOUBLE)]), address)
    if varying:
        w.loop(second)


def write_kernel(kind: str, spec: KernelSpec, name: str, vector_bits: int) -> str:
    """The LLVM module that holds one kernel under `name`."""
    module = ir.Module()
    writer = Writer(module, name, spec, vector_bits)
    {"forward": _forward, "tangent": _tangent, "adjoint": _adjoint, "source": _source}[kind](writer)
    writer.code.ret_void()
    return str(module)
