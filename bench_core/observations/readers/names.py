"""What the names in a file mean, and what the fields are called in the result."""

import keyword
import re
import unicodedata
from collections.abc import Iterable, Sequence

from bench_core.errors import InputError

MAX_FIELDS = 3
LETTERS = ("u", "v", "w")
SPACE = ("x", "y", "z")
_USUAL = {
    "t": "t time times tt ts timestamp datetime date tout",
    "x": "x xx xs lon longitude position pos distance space",
    "y": "y yy ys lat latitude",
    "z": "z zz zs",
}
_ROLES = {name: role for role, names in _USUAL.items() for name in names.split()}
_FILLER = "coordinates?|coords?|grid|mesh|vector|vec|star|span|axis|values|vals|points|eval|data|array|list|saved?"
_UNIT = "[mun]?s|sec|seconds|min|minutes|h|hr|hrs|hours|days|[kcmun]?m"
_VERSION = "noisy|noise|noised|clean|exact|true|truth|pred|ref|raw|smooth|smoothed|denoised|std|err|error"


def without_unit(name: str) -> str:
    """`x` from `x (m)`, `x [m]` or `x / m`; `u` from `u(x,t)`."""
    return re.split(r"[(\[/]", unicodedata.normalize("NFKC", name))[0].strip() or name


def role_of(name: str) -> str | None:
    """The axis (t, x, y or z) for which this is a usual name."""
    plain = without_unit(name).lower()
    plain = re.sub(rf"^(?:{_FILLER})[-_ .]?(?=.)|(?<=.)[-_ .]?(?:{_FILLER})$|[-_ ](?:in )?(?:{_UNIT})$", "", plain)
    return _ROLES.get(plain)


def words(name: str) -> str:
    """`dens sd` from `DensSD (1/m)`, `dens_sd` or `Dens-SD`."""
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z])", " ", _in_ascii(without_unit(name)))
    return " ".join(re.findall(r"[a-z\d]+", spaced.lower()))


def plainness(name: str) -> tuple[bool, int]:
    """Sorts rival names of one axis, the likeliest first. Beside another name for time, `T` is a temperature."""
    plain = without_unit(name)
    return plain == "T", 2 * list(_ROLES).index(plain.lower()) + plain.isupper() if plain.lower() in _ROLES else 99


def is_derivative(name: str, others: Iterable[str], ndim: int = 2) -> bool:
    """Whether this is named like a derivative of one of the others: `du`, `u_t`, `uxx`, `dudx`."""
    fields = "|".join(re.escape(without_unit(other)) for other in others if other != name)
    z = "z" * (ndim > 2)
    pattern = rf"d_?(?:{fields})(?:_?d[txy{z}])?|(?:{fields})_?(?:[txy{z}]+|dot)"
    return bool(fields and re.fullmatch(pattern, without_unit(name), re.IGNORECASE))


def check_choice(names: Sequence[str]) -> None:
    """Refuse fields, found without the user's help, that are too many or are versions of one another."""
    if len(names) > MAX_FIELDS:
        raise InputError(f"there are {len(names)} fields ({listed(names)}); choose one to three with --fields")
    stems = [re.sub(rf"[-_ ]?(?:{_VERSION})$|^(?:{_VERSION})[-_ ]", "", without_unit(name)) for name in names]
    if len(set(stems)) < len(stems):
        raise InputError(f"{listed(names)} look like versions of one field; choose with --fields")


def identifiers(labels: Sequence[str], ndim: int) -> list[str]:
    """Names that terms can be written in: the file's own where they serve, or else u, v and w."""
    names = [_identifier(label, "txyz"[: max(ndim, 2) + 1]) for label in labels]
    taken = ("t", "lap", *SPACE[: max(ndim, 2)])
    usable = all(name.isidentifier() and not keyword.iskeyword(name) and name not in taken for name in names)
    if len(names) > 1 and usable and len(set(names)) == len(names):
        return names
    return list(LETTERS[: len(names)])


def _identifier(label: str, axes: str) -> str:
    label = re.sub(r"\{\d+\}$", "", label)  # The cells of one MATLAB array have no names of their own.
    name = re.sub(r"[^A-Za-z0-9]+", "_", _in_ascii(without_unit(label))).strip("_")
    name = re.sub("(?<=.)_star$", "", name)
    if usual := re.fullmatch(r"([uvw])\1?(?:_?sol)?", name.lower()):
        return usual[1]
    name = name.lower() if re.fullmatch("[A-Za-z]{4,}", name) else name
    # `u_x` would read as a derivative.
    return name.replace("_", "") if re.search(rf"_(?:[{axes}]+|lap)$", name) else name


def _in_ascii(text: str) -> str:
    """Without accents, and with Greek letters spelled out."""
    letters = [letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)]
    return "".join(
        unicodedata.name(letter).split()[-1].lower() if "GREEK" in unicodedata.name(letter, "") else letter
        for letter in letters
    )


def listed(names: Iterable[object], most: int = 8) -> str:
    """The first few, for a one-line message."""
    every = [str(name) for name in names]
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if len(every) > most else "")
