"""Units of time and length, as files spell them."""

import re
import unicodedata

SECONDS = {
    "femtoseconds": 1e-15,
    "picoseconds": 1e-12,
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 604800.0,
}
"""The units of time that can be converted. Months and years have no fixed length."""
METRES = {
    "nm": 1e-9,
    "um": 1e-6,
    "μm": 1e-6,
    "mm": 1e-3,
    "cm": 1e-2,
    "dm": 0.1,
    "m": 1.0,
    "km": 1e3,
    "in": 0.0254,
    "ft": 0.3048,
}
_SHORT = {
    "femtoseconds": "fs",
    "picoseconds": "ps",
    "nanoseconds": "ns",
    "microseconds": "us μs usec",
    "milliseconds": "ms msec",
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs",
    "days": "d",
    "weeks": "wk",
    "months": "",
    "years": "yr yrs",
}
_TIME_UNITS = {word: name for name, short in _SHORT.items() for word in (name, name[:-1], *short.split())}


def time_unit(text: str) -> str | None:
    """`hours` from `h`, `Hour` or `hours since 2024-01-01`; None from anything that is no unit of time."""
    return _TIME_UNITS.get(unicodedata.normalize("NFKC", text).lower().partition(" since ")[0].strip())


def unit_in(name: str) -> str:
    """`h` from `t (h)`, `t [h]`, `t / h`, `time_h` or `time in h`; empty if the name ends in no known unit."""
    found = re.search(r"[-_ (\[/]\s*([^\W\d_]+)\s*[)\]]?$", unicodedata.normalize("NFKC", name))
    return found[1] if found and (time_unit(found[1]) or found[1] in METRES) else ""
