"""Builds LLVM code that evaluates stencils, products and functions on a vector of cells at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir

from bench_core.equations.factors import Function, Power, variables
from bench_core.rollout.symbols import INPUT_SPLINE, TIME, Given, KernelSpec, Plane, Product, Scalar, State, Time

Sum = list[tuple[ir.Value, Product]]

INDEX, LANE, DOUBLE = ir.IntType(64), ir.IntType(32), ir.DoubleType()
_CONTRACT = ("contract",)
_LEAST_LOGARITHM = 1e-30
"""Of which a logarithm is taken. A rollout can dip below zero where the true field only touches it."""


class Writer:
    """Builds one function, and reuses every value that a loop body has already computed."""

    def __init__(self, module: ir.Module, name: str, spec: KernelSpec, vector_bits: int) -> None:
        self.spec, self.scalar = spec, DOUBLE if spec.double else ir.FloatType()
        self.vector = ir.VectorType(self.scalar, vector_bits // (64 if spec.double else 32))
        reals, doubles = self.scalar.as_pointer(), DOUBLE.as_pointer()
        arguments = [*[reals] * 6, doubles, INDEX.as_pointer(), doubles, INDEX, INDEX, self.scalar, self.scalar]
        self.code = code = ir.IRBuilder(
            ir.Function(module, ir.FunctionType(ir.VoidType(), arguments), name).append_basic_block()
        )
        self.out, self.base, self.y, self.x, values, self.scratch, self.gradient = code.function.args[:7]
        table, clock, self._plane, self._guard, w, a = code.function.args[7:]
        self._end = code.sub(self._plane, self._guard)
        self.w, self.a = self.splat(w), self.splat(a)
        self.coefficients = [self.mul(self.a, self.splat(self.entry(values, k))) for k in range(len(spec.terms))]
        self.position: ir.Value = None
        self.known: dict[Any, ir.Value] = {}

        given = [symbol for symbol in spec.symbols if isinstance(symbol, Given)]
        self._arrays = {symbol: code.inttoptr(self.entry(table, k), reals) for k, symbol in enumerate(given)}
        self._first = code.mul(code.fptosi(self.entry(clock, INPUT_SPLINE), INDEX), self._plane)
        self._time, *self._spline_weights = (
            self.splat(code.fptrunc(self.entry(clock, column), self.scalar))
            for column in (TIME, *range(INPUT_SPLINE + 1, INPUT_SPLINE + 5))
        )
        for factor in (factor for _, product in spec.terms for factor in product):
            if all(isinstance(symbol, Scalar | Time) for symbol in variables([factor])):
                self.factor(factor)
        self._uniform = dict(self.known)
        """What is the same in every cell, and so is computed before any loop."""

    def entry(self, array: ir.Value, index: int) -> ir.Value:
        return self.code.load(self.code.gep(array, [INDEX(index)]))

    def constant(self, value: float) -> ir.Value:
        return ir.Constant(self.vector, [float(value)] * self.vector.count)

    def splat(self, scalar: ir.Value) -> ir.Value:
        lanes = self.code.insert_element(self.constant(0), scalar, LANE(0))
        return self.code.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(LANE, self.vector.count), None))

    def mul(self, left: ir.Value, right: ir.Value) -> ir.Value:
        return self.code.fmul(left, right, flags=_CONTRACT)

    def add(self, values: Iterable[ir.Value]) -> ir.Value:
        total, *rest = list(values) or [self.constant(0)]
        for value in rest:
            total = self.code.fadd(total, value, flags=_CONTRACT)
        return total

    def where(self, test: str, tested: ir.Value, value: ir.Value, otherwise: float = 0) -> ir.Value:
        """`value` in the lanes where `tested` compares so with zero."""
        return self.code.select(
            self.code.fcmp_unordered(test, tested, self.constant(0)), value, self.constant(otherwise)
        )

    def _address(self, array: ir.Value, plane: int, offset: int) -> ir.Value:
        start = self.code.gep(array, [self.code.mul(self._plane, INDEX(plane))]) if plane else array
        cell = self.code.gep(self.code.gep(start, [self.position]), [INDEX(offset)])
        return self.code.bitcast(cell, self.vector.as_pointer())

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

    def factor(self, factor: Any) -> ir.Value:
        """Its value on the state y."""
        if isinstance(factor, State):
            return self.apply(factor.stencil, self.y, factor.row)
        if factor not in self.known:
            self.known[factor] = self._evaluate(factor)
        return self.known[factor]

    def _evaluate(self, factor: Any) -> ir.Value:
        if isinstance(factor, Function | Power):
            argument = self.polynomial([(self.constant(c), product) for product, c in factor.argument.summands])
            return (
                self._power(argument, factor.exponent)
                if isinstance(factor, Power)
                else self._call(factor.name, argument)
            )
        if isinstance(factor, Time):
            return self._time
        array = self._arrays[factor]
        if isinstance(factor, Scalar | Plane):
            return self.load(array, 0) if isinstance(factor, Plane) else self.splat(self.entry(array, 0))
        planes = self.code.gep(array, [self._first])
        return self.add(self.mul(weight, self.load(planes, k)) for k, weight in enumerate(self._spline_weights))

    def _power(self, base: ir.Value, exponent: float) -> ir.Value:
        """A fractional power is zero where its base is not positive."""
        if exponent % 1 and abs(exponent) != 0.5:
            return self.where(">", base, self._by_lane("pow", base, self.constant(exponent)))
        value = self._intrinsic("sqrt", base) if exponent % 1 else self.constant(1)
        for _ in range(int(abs(exponent))):
            value = self.mul(value, base)
        value = self.code.fdiv(self.constant(1), value) if exponent < 0 else value
        return self.where(">", base, value) if exponent % 1 else value

    def _call(self, name: str, argument: ir.Value) -> ir.Value:
        if name == "sqrt":
            return self._power(argument, 0.5)
        if name == "abs":
            return self._intrinsic("fabs", argument)
        if name == "sign":
            return self.where(">", argument, self.constant(1), -1)
        return self._by_lane(name, self.where(">", argument, argument, _LEAST_LOGARITHM) if name == "log" else argument)

    def _declared(self, name: str, kind: ir.Type, count: int) -> ir.Function:
        module = self.code.module
        return module.globals.get(name) or ir.Function(module, ir.FunctionType(kind, [kind] * count), name)

    def _intrinsic(self, name: str, argument: ir.Value) -> ir.Value:
        suffix = f"v{self.vector.count}f{64 if self.spec.double else 32}"
        return self.code.call(self._declared(f"llvm.{name}.{suffix}", self.vector, 1), [argument])

    def _by_lane(self, name: str, *arguments: ir.Value) -> ir.Value:
        """A function of the C library, which takes no vectors."""
        function = self._declared(name + "f" * (not self.spec.double), self.scalar, len(arguments))
        result = self.constant(0)
        for lane in map(LANE, range(self.vector.count)):
            value = self.code.call(function, [self.code.extract_element(vector, lane) for vector in arguments])
            result = self.code.insert_element(result, value, lane)
        return result

    def product(self, factors: Product) -> ir.Value:
        if not factors:
            return self.constant(1)
        if ("product", factors) not in self.known:
            self.known["product", factors] = self.mul(self.product(factors[:-1]), self.factor(factors[-1]))
        return self.known["product", factors]

    def polynomial(self, terms: Sum) -> ir.Value:
        """A sum of terms, with all but the undifferentiated rows factored out."""
        groups: dict[Product, list[ir.Value]] = defaultdict(list)
        for coefficient, factors in terms:
            plain = tuple(factor for factor in factors if isinstance(factor, State) and not factor.stencil)
            common = tuple(factor for factor in factors if factor not in plain)
            groups[common].append(self.mul(coefficient, self.product(plain)))
        return self.add(self.mul(self.add(parts), self.product(common)) for common, parts in groups.items())

    def loop(self, body: Callable[[list[ir.Value]], list[ir.Value] | None], sums: int = 0) -> list[ir.Value]:
        """Sweep the plane. `body` takes and returns the running sums."""
        before, inside, after = self.code.block, self.code.append_basic_block(), self.code.append_basic_block()
        self.code.branch(inside)
        self.code.position_at_end(inside)
        self.known, self.position = dict(self._uniform), self.code.phi(INDEX)
        running = [self.code.phi(self.vector) for _ in range(sums)]
        updated = body(running) or []
        following = self.code.add(self.position, INDEX(self.vector.count))
        self.position.add_incoming(self._guard, before)
        self.position.add_incoming(following, inside)
        for phi, value in zip(running, updated, strict=True):
            phi.add_incoming(self.constant(0), before)
            phi.add_incoming(value, inside)
        self.code.cbranch(self.code.icmp_signed("<", following, self._end), inside, after)
        self.code.position_at_end(after)
        return updated
