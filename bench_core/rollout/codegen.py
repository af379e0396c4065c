"""Writes LLVM vector code for one polynomial right-hand side F, its Jacobian J and the transpose.

All kernels take (out, base, y, x, coefficients, scratch, gradient, w, a) and sweep a whole plane:

    forward   out = w base + a F(y)
    tangent   out = w base + a J(y) x
    adjoint   out = w base + a J(y)ᵀ x,   gradient[k] += a <x, term k of y>
    source    out[first plane] += a (the only term of y)

Offsets, stencil weights and the terms are constants in the code; the coefficients are not.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from llvmlite import ir

Variable = tuple[int, int]
"""(stencil, field). Stencil 0 is the identity."""
Product = tuple[Variable, ...]
Taps = tuple[tuple[int, float], ...]
"""A stencil's (flat offset, weight) pairs."""
Sum = list[tuple[ir.Value, Product]]

_INDEX, _LANE = ir.IntType(64), ir.IntType(32)
_CONTRACT = ("contract",)


@dataclass(frozen=True)
class KernelSpec:
    """All that the machine code depends on."""

    terms: tuple[tuple[int, Product], ...]
    """(the field whose rate holds the term, its sorted factors)."""
    stencils: tuple[Taps, ...]
    fields: int
    plane: int
    guard: int
    span: int
    double: bool

    @property
    def variables(self) -> list[Variable]:
        return sorted({variable for _, product in self.terms for variable in product})


class _Writer:
    """Builds one function, and reuses every value that a loop body has already computed."""

    def __init__(self, module: ir.Module, name: str, spec: KernelSpec, vector_bits: int) -> None:
        self.spec = spec
        self.scalar = ir.DoubleType() if spec.double else ir.FloatType()
        self.vector = ir.VectorType(self.scalar, vector_bits // (64 if spec.double else 32))
        arguments = [*[self.scalar.as_pointer()] * 6, ir.DoubleType().as_pointer(), self.scalar, self.scalar]
        self.function = ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), name)
        self.code = ir.IRBuilder(self.function.append_basic_block())
        self.out, self.base, self.y, self.x, pointer, self.scratch, self.gradient, w, a = self.function.args
        self.w, self.a = self.splat(w), self.splat(a)
        addresses = (self.code.gep(pointer, [_INDEX(k)]) for k in range(len(spec.terms)))
        self.coefficients = [self.mul(self.a, self.splat(self.code.load(address))) for address in addresses]
        self.position: ir.Value = None
        self.known: dict[tuple[object, ...], ir.Value] = {}

    def constant(self, value: float) -> ir.Value:
        return ir.Constant(self.vector, [value] * self.vector.count)

    def splat(self, scalar: ir.Value) -> ir.Value:
        lanes = self.code.insert_element(self.constant(0), scalar, _LANE(0))
        return self.code.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(_LANE, self.vector.count), None))

    def mul(self, left: ir.Value, right: ir.Value) -> ir.Value:
        return self.code.fmul(left, right, flags=_CONTRACT)

    def add(self, values: Iterable[ir.Value]) -> ir.Value:
        total, *rest = list(values) or [self.constant(0)]
        for value in rest:
            total = self.code.fadd(total, value, flags=_CONTRACT)
        return total

    def _address(self, array: ir.Value, plane: int, offset: int) -> ir.Value:
        index = self.code.add(self.position, _INDEX(plane * self.spec.plane + offset))
        return self.code.bitcast(self.code.gep(array, [index]), self.vector.as_pointer())

    def load(self, array: ir.Value, plane: int, offset: int = 0) -> ir.Value:
        key = (array.name, plane, offset)
        if key not in self.known:
            self.known[key] = self.code.load(self._address(array, plane, offset), align=4)
        return self.known[key]

    def store(self, value: ir.Value, array: ir.Value, plane: int) -> None:
        self.code.store(value, self._address(array, plane, 0), align=4)

    def apply(self, stencil: int, array: ir.Value, plane: int, direction: int = 1) -> ir.Value:
        """A stencil, or with direction -1 its transpose. Taps of equal size share one multiplication."""
        key = ("stencil", stencil, array.name, plane, direction)
        if key not in self.known:
            groups: dict[float, tuple[list[ir.Value], list[ir.Value]]] = defaultdict(lambda: ([], []))
            for offset, weight in self.spec.stencils[stencil]:
                groups[abs(weight)][weight < 0].append(self.load(array, plane, direction * offset))
            parts = []
            for size, (plus, minus) in groups.items():
                value = self.add(plus or minus)
                if plus and minus:
                    value = self.code.fsub(value, self.add(minus))
                parts.append(self.mul(value, self.constant(size if plus else -size)))
            self.known[key] = self.add(parts)
        return self.known[key]

    def product(self, factors: Product) -> ir.Value:
        """The product of some variables of y."""
        if not factors:
            return self.constant(1)
        if factors not in self.known:
            last = self.apply(factors[-1][0], self.y, factors[-1][1])
            self.known[factors] = self.mul(self.product(factors[:-1]), last)
        return self.known[factors]

    def polynomial(self, terms: Sum) -> ir.Value:
        """A sum of terms, with the derivatives factored out."""
        groups: dict[Product, list[ir.Value]] = defaultdict(list)
        for coefficient, factors in terms:
            plain = tuple(variable for variable in factors if not variable[0])
            groups[factors[len(plain) :]].append(self.mul(coefficient, self.product(plain)))
        return self.add(self.mul(self.add(parts), self.product(common)) for common, parts in groups.items())

    def rate(self, field: int) -> Sum:
        pairs = zip(self.coefficients, self.spec.terms, strict=True)
        return [(coefficient, factors) for coefficient, (owner, factors) in pairs if owner == field]

    def slopes(self) -> dict[tuple[int, Variable], Sum]:
        """The non-zero partial derivatives of each field's rate."""
        slopes: dict[tuple[int, Variable], Sum] = defaultdict(list)
        for coefficient, (field, factors) in zip(self.coefficients, self.spec.terms, strict=True):
            for variable in dict.fromkeys(factors):
                at = factors.index(variable)
                scaled = self.mul(coefficient, self.constant(factors.count(variable)))
                slopes[field, variable].append((scaled, factors[:at] + factors[at + 1 :]))
        return slopes

    def loop(self, body: Callable[[list[ir.Value]], list[ir.Value] | None], sums: int = 0) -> list[ir.Value]:
        """Sweep the plane. `body` takes and returns the running sums."""
        before, inside, after = self.code.block, self.code.append_basic_block(), self.code.append_basic_block()
        self.code.branch(inside)
        self.code.position_at_end(inside)
        self.known, self.position = {}, self.code.phi(_INDEX)
        running = [self.code.phi(self.vector) for _ in range(sums)]
        updated = body(running) or []
        following = self.code.add(self.position, _INDEX(self.vector.count))
        self.position.add_incoming(_INDEX(self.spec.guard), before)
        self.position.add_incoming(following, inside)
        for phi, value in zip(running, updated, strict=True):
            phi.add_incoming(self.constant(0), before)
            phi.add_incoming(value, inside)
        self.code.cbranch(
            self.code.icmp_signed("<", following, _INDEX(self.spec.guard + self.spec.span)), inside, after
        )
        self.code.position_at_end(after)
        return updated

    def finish_fields(self, parts: Callable[[int], list[ir.Value]]) -> None:
        """out = w base + the parts, for every field."""
        fields = range(self.spec.fields)
        values = [self.add([*parts(f), self.mul(self.w, self.load(self.base, f))]) for f in fields]
        for field, value in enumerate(values):
            self.store(value, self.out, field)


def _forward(w: _Writer) -> None:
    w.loop(lambda _: w.finish_fields(lambda field: [w.polynomial(w.rate(field))]))


def _source(w: _Writer) -> None:
    ((_, factors),) = w.spec.terms
    w.loop(lambda _: w.store(w.add([w.load(w.out, 0), w.mul(w.a, w.product(factors))]), w.out, 0))


def _tangent(w: _Writer) -> None:
    slopes = w.slopes()

    def parts(field: int) -> list[ir.Value]:
        own = [(variable, slope) for (owner, variable), slope in slopes.items() if owner == field]
        return [w.mul(w.polynomial(slope), w.apply(stencil, w.x, of)) for (stencil, of), slope in own]

    w.loop(lambda _: w.finish_fields(parts))


def _adjoint(w: _Writer) -> None:
    """A stencil with a constant slope transposes at once; the others wait in `scratch` for a second sweep."""
    slopes = w.slopes()
    varying = sorted({v for (_, v), slope in slopes.items() if v[0] and any(factors for _, factors in slope)})

    def pulled_back(variable: Variable, stencil: int) -> list[ir.Value]:
        pairs = [(owner, slope) for (owner, v), slope in slopes.items() if v == variable]
        return [w.mul(w.polynomial(slope), w.apply(stencil, w.x, owner, -1)) for owner, slope in pairs]

    def direct(field: int) -> list[ir.Value]:
        variables = [v for v in w.spec.variables if v[1] == field and v not in varying]
        return [part for variable in variables for part in pulled_back(variable, variable[0])]

    def first(sums: list[ir.Value]) -> list[ir.Value]:
        shares = [w.mul(w.load(w.x, field), w.product(factors)) for field, factors in w.spec.terms]
        updated = [w.add(pair) for pair in zip(sums, shares, strict=True)]
        waiting = [w.add(pulled_back(variable, 0)) for variable in varying]
        w.finish_fields(direct)
        for plane, value in enumerate(waiting):
            w.store(value, w.scratch, plane)
        return updated

    def second(_: list[ir.Value]) -> None:
        for field in sorted({of for _, of in varying}):
            parts = [
                w.apply(stencil, w.scratch, plane, -1) for plane, (stencil, of) in enumerate(varying) if of == field
            ]
            w.store(w.add([*parts, w.load(w.out, field)]), w.out, field)

    for k, lanes in enumerate(w.loop(first, len(w.spec.terms))):
        scaled = w.mul(w.a, lanes)
        total = w.add(w.code.extract_element(scaled, _LANE(lane)) for lane in range(w.vector.count))
        address = w.code.gep(w.gradient, [_INDEX(k)])
        w.code.store(w.add([w.code.load(address), w.code.fpext(total, ir.DoubleType())]), address)
    if varying:
        w.loop(second)


def write_kernel(kind: str, spec: KernelSpec, name: str, vector_bits: int) -> str:
    """The LLVM module that holds one kernel under `name`."""
    module = ir.Module()
    writer = _Writer(module, name, spec, vector_bits)
    {"forward": _forward, "tangent": _tangent, "adjoint": _adjoint, "source": _source}[kind](writer)
    writer.code.ret_void()
    return str(module)
