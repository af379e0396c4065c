"""How numbers and foreign text read, the same in every format."""

import math
from collections.abc import Iterable


def one_line(text: str, limit: int | None = None) -> str:
    """`text` without line breaks or control characters, cut to `limit` characters."""
    text = " ".join(text.split())
    if not text.isprintable():
        text = "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)
    return text if limit is None or len(text) <= limit else text[: limit - 3] + "..."


def error_text(fraction: float) -> str:
    """An error in percent: two decimals as in the paper, and more where those would hide it."""
    percent = 100 * fraction
    if percent == 0 or 0.1 <= percent < 1000:
        return f"{percent:.2f}"
    return figure(percent)


def share_text(fraction: float) -> str:
    """Precision or recall in percent."""
    return "100" if fraction == 1 else f"{100 * fraction:.1f}"


def figure(value: float) -> str:
    """At least two significant digits, without an exponent where that is shorter."""
    if not math.isfinite(value) or value == 0:
        return f"{value:g}"
    if 1e-3 <= abs(value) < 1e5:
        return f"{value:.{max(0, 1 - math.floor(math.log10(abs(value))))}f}"
    return f"{value:.1e}"


def noise_text(noise: float) -> str:
    return f"{noise:.12g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: Iterable[object], limit: int = 10) -> str:
    """`a, b and c`, cut short after `limit` items."""
    words = [str(item) for item in items]
    if len(words) > limit:
        words[limit - 1 :] = [f"{len(words) - limit + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
