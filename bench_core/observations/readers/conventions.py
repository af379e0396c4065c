"""The attributes with which NetCDF marks gaps and packs numbers.

The rules are those of the NetCDF User's Guide (appendix A) and of the CF conventions (sections 2.5.1 and 8.1): gaps
are found among the stored numbers, and the rest become `stored * scale_factor + add_offset`.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

PACKING = ("scale_factor", "add_offset", "_Unsigned")
ATTRIBUTES = (
    *PACKING,
    *("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"),
    *("units", "axis", "standard_name", "ancillary_variables", "flag_values", "flag_masks", "flag_meanings"),
)
# What the library stores where nothing was written. Bytes are left out, as the guide asks: all 256 may be data.
_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def as_text(value: Any) -> str:
    """An attribute's text, whether it was stored as bytes, as a string or as an array of one."""
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def stands_apart(marker: float, values: np.ndarray, spreads: float) -> bool:
    """Whether all other values lie further from `marker` than so many times their own range."""
    rest = values[np.isfinite(values) & (values != marker)].astype(np.float64, copy=False)
    return bool(rest.size and np.abs(rest - float(marker)).min() > spreads * np.ptp(rest) > 0)


def unpacked(values: np.ndarray, attrs: Mapping[str, Any]) -> tuple[np.ndarray, dict[str, int]]:
    """The values with NaN for gaps, and how many gaps each rule made.

    Beside the file's own attributes, `netcdf` says that default fill values apply, and `decoded` holds the encoding
    of values that xarray has unpacked already. xarray applies neither the valid range nor the default fill.
    """
    gaps, values = np.ma.getmask(values), np.ma.getdata(values)
    if values.dtype.kind == "c":
        return (np.where(gaps, np.nan, values) if gaps.any() else values), {}
    if encoding := attrs.get("decoded"):
        attrs = {**attrs, **encoding}
        declared = np.dtype(encoding.get("dtype", values.dtype))
        stored = (values - _number(attrs, "add_offset", 0)) / _number(attrs, "scale_factor", 1)
        stored = np.rint(stored) if declared.kind in "iu" else stored.astype(declared)
    else:
        declared = values.dtype
        stored = values = values.astype(_meant_type(declared, attrs), copy=False)
        if "scale_factor" in attrs or "add_offset" in attrs:
            values = values * _number(attrs, "scale_factor", 1) + _number(attrs, "add_offset", 0)
    counts: dict[str, int] = {}
    for rule, found in _gaps(stored, values, declared, attrs):
        if count := int((found & ~gaps).sum()):
            counts[rule], gaps = counts.get(rule, 0) + count, gaps | found
    return (np.where(gaps, np.nan, values) if gaps.any() else values), counts


def _numbers(attrs: Mapping[str, Any], key: str) -> np.ndarray:
    """An attribute as a vector. Some programs write numbers as text."""
    given = np.ravel(attrs.get(key, ()))
    if given.dtype.kind in "iuf":
        return given
    try:
        return np.array([float(word.rstrip("f")) for item in given for word in as_text(item).replace(",", " ").split()])
    except ValueError:
        return np.empty(0)


def _number(attrs: Mapping[str, Any], key: str, default: float) -> np.float64:
    return np.float64(next(iter(_numbers(attrs, key)), default))


def _meant_type(declared: np.dtype, attrs: Mapping[str, Any]) -> np.dtype:
    """Classic files have signed integers only. `_Unsigned`, or a valid range that needs the top bit, says otherwise."""
    said = as_text(attrs.get("_Unsigned", "")).strip().lower()
    if declared.kind == "i":
        limits = [*_numbers(attrs, "valid_range"), *_numbers(attrs, "valid_min"), *_numbers(attrs, "valid_max")]
        top = np.iinfo(declared).max
        whole = len(limits) > 1 and all(isinstance(limit, np.integer) for limit in limits)
        if said in ("true", "1", "yes") or (
            not said and whole and min(limits) >= 0 and top < max(limits) <= 2 * top + 1
        ):
            return np.dtype(f"u{declared.itemsize}")
    return np.dtype(f"i{declared.itemsize}") if declared.kind == "u" and said in ("false", "0", "no") else declared


def _gaps(
    stored: np.ndarray, values: np.ndarray, declared: np.dtype, attrs: Mapping[str, Any]
) -> Iterator[tuple[str, np.ndarray]]:
    meant = _meant_type(declared, attrs)

    def as_stored(given: np.ndarray) -> np.ndarray:
        if meant.kind == "f":
            with np.errstate(over="ignore"):
                return given.astype(meant)
        return given.astype(meant) if given.dtype.kind in "iu" and given.itemsize == meant.itemsize else given

    for key in ("_FillValue", "missing_value"):
        if (markers := _numbers(attrs, key)).size:
            yield f"equal its {key}", np.isin(stored, as_stored(markers))
            if meant != declared:  # A signed marker in a wider type.
                yield f"equal its {key}", np.isin(stored, markers[markers < 0] + 2.0 ** (8 * meant.itemsize))
    if attrs.get("netcdf") and "_FillValue" not in attrs and declared.str[1:] in _DEFAULT_FILL:
        fill = np.array(_DEFAULT_FILL[declared.str[1:]], declared).astype(meant)[()]
        # With the sign reinterpreted, the default lies in the middle of the range, where data may well be.
        if meant == declared or stands_apart(float(fill), stored, 0.1):
            yield "equal the default fill value, so were never written", stored == fill
    if attrs.get("coordinate"):  # A coordinate may have no gaps, and its range is often that of another convention.
        return
    ends = _numbers(attrs, "valid_range")
    low, high = (ends[:1], ends[1:]) if ends.size == 2 else (_numbers(attrs, "valid_min"), _numbers(attrs, "valid_max"))
    for limit, beyond in ((low, np.less), (high, np.greater)):
        if limit.size:
            # Limits of packed integers are meant to be packed too. Given as floats, they are in the unpacked unit.
            if meant.kind in "iu" and limit.dtype.kind == "f":
                margin = np.sign(beyond(1, 0) - 0.5) * abs(_number(attrs, "scale_factor", 0)) / 2
                yield "lie outside its valid range", beyond(values, limit[0] + margin)
            else:
                yield "lie outside its valid range", beyond(stored, as_stored(limit)[0])
