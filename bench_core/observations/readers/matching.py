"""Matches the axes of one array to the coordinates: by name, by a meshgrid, or by length."""

from dataclasses import dataclass
from itertools import permutations

from bench_core.errors import InputError
from bench_core.observations.readers.coordinates import Coordinate, unnamed_coordinates
from bench_core.observations.readers.names import MAX_FIELDS, SPACE, listed, role_of
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.variables import Variable

Order = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Match:
    """The orders of `variable.lengths` that the coordinates allow. An axis without a coordinate is `field`."""

    variable: Variable
    coordinates: dict[str, Coordinate]
    orders: list[Order]


def match(variable: Variable, variables: list[Variable], found: dict[str, list[Coordinate]], options: Options) -> Match:
    """Raises if the array does not fit the coordinates. One that fits in several ways is left to `decide`."""
    coordinates = _coordinates_of(variable, variables, found, options)
    spare = len(variable.lengths) - len(coordinates)
    axes = [*coordinates, *["field"] * spare]
    orders = [order for order in permutations(axes) if _fits(variable, order, coordinates)] if spare in (0, 1) else []
    sizes = listed(f"{c.variable.path}: {len(c.points)}" for c in coordinates.values() if not (c.is_step or c.span))
    if options.grid and not options.axes:
        orders = _in_order_of_grid(variable, orders, coordinates, options)
    if options.axes:
        given = options.axes
        if len(given) == len(variable.shape):
            given = tuple(axis for axis, n in zip(given, variable.shape, strict=True) if n != 1)
        if given not in orders:
            fitting = f"give --axes {' or '.join(map(','.join, orders[:3]))}" if orders else "nor does any other"
            raise InputError(f"the order {','.join(options.axes)} does not fit {variable} ({sizes}); {fitting}")
        orders = [given]
    if not orders:
        cause = (
            f"has more axes than {', '.join(coordinates)} and field"
            if spare > 1
            else "does not fit the lengths of the coordinates"
        )
        raise InputError(f"{variable} {cause} ({sizes or 'all from --grid'})")
    return Match(variable, coordinates, orders)


def _in_order_of_grid(
    variable: Variable, orders: list[Order], coordinates: dict[str, Coordinate], options: Options
) -> list[Order]:
    """The orders that have the axes of `--grid` as it lists them, and the shortest axis for the fields."""
    given = [
        axis for name in options.grid for axis, c in coordinates.items() if c.span and c.variable.attrs["axis"] == name
    ]
    text = ",".join(f"{axis}={first:g}:{last:g}" for axis, (first, last) in options.grid.items())
    if len(given) < len(options.grid):
        raise InputError(f"--grid {text} has {len(options.grid)} axes, too many for {variable}")
    kept = [order for order in orders if [axis for axis in order if axis in given] == given]
    if orders and not kept:
        raise InputError(f"--grid {text} must list the axes in the order of {variable}, such as {','.join(orders[0])}")
    short = [order for order in kept if "field" in order and variable.lengths[order.index("field")] <= MAX_FIELDS]
    if kept and "field" in kept[0] and not short and len(kept) > 1:
        raise InputError(f"--grid {text} has too few axes for {variable}; if one counts runs, place it with --axes")
    return short or kept


def _coordinates_of(
    variable: Variable, variables: list[Variable], found: dict[str, list[Coordinate]], options: Options
) -> dict[str, Coordinate]:
    def fitting(axis: str) -> list[Coordinate]:
        return [c for c in found.get(axis, []) if c.variable is not variable and any(map(c.fits, variable.lengths))]

    if not fitting("t"):
        if "t" in found:
            raise InputError(f"{variable} has no axis as long as {found['t'][0].variable}")
        raise InputError(
            f"no times found among {listed(variables)}; call them t or time, name them with --axes t=NAME,x, "
            f"or give the ends of each axis in the array's order, as in --grid {_example(variable)}"
        )
    space = [fitting(axis)[0] for axis in SPACE if fitting(axis)]
    room = len(variable.lengths) - 1
    # In a 1D file, a vector called y or z is something else.
    space = space[:room]
    if len(space) < room and (not space or any(variable.dims)) and "field" not in options.axes:
        others = unnamed_coordinates(variables, variable, options)
        others = [c for c in others if len(c.points) > 3 or not space]
        if len(others) == 1 or (others and any(variable.dims)):
            space += sorted(others, key=lambda c: variable.dims.index(c.variable.name) if any(variable.dims) else 0)
    for axis in "xy":
        # A coordinate of the wrong length must not let its axis pass for the fields.
        if axis in found and not fitting(axis) and (axis == "x" or len(space) < room):
            raise InputError(f"{variable} has no axis as long as {found[axis][0].variable}")
    if not space:
        raise InputError(
            f"no positions found among {listed(variables)}; call them x, name them with --axes t,x=NAME, "
            "or give their ends, as in --grid x=0:1"
        )
    if len(space) > len(SPACE):
        raise InputError(f"{variable} has {len(space)} space dimensions; only one to three can be read")
    return dict(zip(("t", *SPACE), [fitting("t")[0], *space], strict=False))


def _example(variable: Variable) -> str:
    axes = ("t", *SPACE[: len(variable.lengths) - 1][:: -1 if "first" in variable.attrs else 1])
    return ",".join(f"{axis}=0:1" for axis in axes)


def _fits(variable: Variable, order: Order, coordinates: dict[str, Coordinate]) -> bool:
    if order[0] != variable.attrs.get("first", order[0]):
        return False
    if "channel" in variable.long_dims and "field" in order and order[variable.long_dims.index("channel")] != "field":
        return False
    for axis, coordinate in coordinates.items():
        position = order.index(axis)
        if not coordinate.fits(variable.lengths[position]):
            return False
        dims = variable.long_dims
        own = coordinate.variable.long_dims[coordinate.along or 0 :][:1]
        labelled = [i for i, dim in enumerate(dims) if dim and dim in (*own, coordinate.variable.name)]
        labelled = labelled or [i for i, dim in enumerate(dims) if role_of(dim) == axis]
        if labelled and position not in labelled:
            return False
    return True


def decide(found: Match, variables: list[Variable], notes: list[str]) -> Order:
    """The one order of the axes, or an error that says which `--axes` to give."""
    variable, orders = found.variable, found.orders
    agreeing = [order for order in orders if _agrees_with_meshgrids(found, order)]
    if 0 < len(agreeing) < len(orders):
        notes.append(f"{variable.path} has equally long axes, taken in the order of the meshgrids.")
        orders = agreeing
    known, whose = variable.attrs.get("order", ((), ""))
    if len(orders) > 1 and known in orders:
        notes.append(f"{variable.path} has equally long axes, taken in the order of {whose}.")
        return tuple(known)
    mdbench = (*(axis for axis in SPACE if axis in found.coordinates), "t")
    if (
        len(orders) > 1
        and len(variable.shape) == len(mdbench) + 1
        and any(other.name == "du" and other.shape == variable.shape for other in variables)
        and (usual := [order for order in orders if order in (mdbench, (*mdbench, "field"))])
    ):
        notes.append(f"{variable.path} has equally long axes, taken in MDBench's order: x before y, then t and field.")
        return usual[0]
    # If only space axes are left to tell apart, they are taken as x, y, z; failing that, as z, y, x.
    others = {tuple(axis if axis not in SPACE else "" for axis in order) for order in orders}
    stepped = any(coordinate.is_step for axis, coordinate in found.coordinates.items() if axis != "t")
    if len(orders) > 1 and len(others) == 1 and not stepped:
        preferred = {"xy": 0, "xyz": 0, "zyx": 1}
        best, *rest = sorted(orders, key=lambda o: (preferred.get("".join(a for a in o if a in SPACE), 2), o))
        tied = [axis for index, axis in enumerate(best) if any(order[index] != axis for order in rest)]
        notes.append(
            f"{', '.join(tied[:-1])} and {tied[-1]} are equally long, and were taken in that order; "
            f"otherwise give --axes {','.join(rest[-1])}{' or the like' * (len(rest) > 1)}."
        )
        return best
    if len(orders) > 1:
        choices = " or ".join(f"--axes {','.join(order)}" for order in orders[:6])
        raise InputError(
            f"the axes of {variable} are ambiguous, as their lengths do not tell them apart; give {choices}"
        )
    return orders[0]


def _agrees_with_meshgrids(found: Match, order: Order) -> bool:
    """A meshgrid spans all the coordinates, or those of space, in the order in which the fields have them."""
    for axis, coordinate in found.coordinates.items():
        spanned = [name for name in order if name != "field"]
        if len(coordinate.variable.lengths) < len(spanned):
            spanned.remove("t")
        if coordinate.along is not None and axis in spanned and spanned.index(axis) != coordinate.along:
            return False
    return True
