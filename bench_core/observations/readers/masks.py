"""Which values a mask or a quality flag marks as bad.

`mask` is true at the bad values in NumPy and at the good ones in image processing, so where the name and the file's
attributes do not say, the data are asked.
"""

import re

import numpy as np

from bench_core.errors import InputError
from bench_core.observations.readers.names import listed, words
from bench_core.observations.readers.options import Options
from bench_core.observations.readers.samples import Measured
from bench_core.observations.readers.seams import rms
from bench_core.observations.readers.variables import Variable

_GOOD = "valid|validity|good|ok|okay|usable|keep|inside|pass|passed|accepted|roi"
_BAD = "bad|invalid|missing|outliers?|reject|rejected|exclude|excluded|masked|flagged|faulty?|saturated|outside|dropout"
_OPEN = "masks?|flags?|qc|qa|qf|qflag|quality|status|land|obstacle|region|domain"
_MARKER = re.compile(rf"(?:\w+ )*?(?:{_GOOD}|{_BAD}|{_OPEN})(?: \w+)?|is(?:{_GOOD}|{_BAD})|[a-z]+(?:mask|flag)")
_GOOD_STATE = re.compile(
    r"(?i)(?:probably.)?(?:good|ok|okay|valid|pass|passed|nominal|normal|accepted|best|fine)(?:.(?:data|value|quality))?|(?:quality|data).good"
)
_TRUTH = {"true": 1.0, "yes": 1.0, "t": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "f": 0.0, "n": 0.0}
# More distinct values than this are a measurement, not a code.
_MAX_STATES = 16
# Steps across a mask's outline that are this many times those within the good data show that the rest are not data.
_JUMP = 5.0


def is_marker(variable: Variable, options: Options) -> bool:
    if variable.name in (options.keep or ()) or variable.path in (options.keep or ()):
        return True
    declared = "flag_meanings" in variable.attrs or variable.text("standard_name").endswith(("_flag", "binary_mask"))
    if variable.kind not in "biufOUS" or not (declared or _MARKER.fullmatch(words(variable.name))):
        return False
    if declared or variable.kind == "b" or ("lines" in variable.attrs and variable.kind in "OUS"):
        return True
    if not variable.numeric:
        return False
    values = variable.load()
    known = values[np.isfinite(values)]
    if re.fullmatch("(?:.+ )?(?:mask|flag|qc)s?", words(variable.name)):
        return True
    return bool((known == known.round()).all()) and len(np.unique(known)) <= _MAX_STATES


def as_codes(values: np.ndarray) -> np.ndarray:
    """Numbers, with 1 and 0 for truth values. Other words stay words, in lower case, and an empty cell is empty."""
    if values.dtype.kind not in "OUS":
        return values.astype(np.float64)
    import pandas as pd

    codes, states = pd.factorize(values.ravel())
    texts = [str(state).strip().lower() for state in states]
    if set(texts) <= set(_TRUTH):
        return np.array([*(_TRUTH[text] for text in texts), np.nan])[codes].reshape(values.shape)
    return np.array([*texts, ""], object)[codes].reshape(values.shape)


def left_out(
    marker: Variable, codes: np.ndarray, field: Measured, options: Options, notes: list[str]
) -> np.ndarray | None:
    """Where `field` is marked as bad, or None if the marker is not applied. `codes` are shaped like its values."""
    import pandas as pd

    given = options.keep and (options.keep.get(marker.path) or options.keep.get(marker.name))
    if options.keep is not None and not given:
        return None
    measured = np.isfinite(field.values)
    counts = pd.Series(codes[measured]).value_counts(dropna=False)
    states = list(counts.index)  # The commonest first.
    good, reason = (_given(given, states), "as given") if given else _good(marker, states, codes, field.values)
    if good is None:
        notes.append(
            f"{marker.path} is no field, and was not applied: {reason}. "
            f"To keep only some values, give --keep {marker.path}=VALUE."
        )
        return None
    bad = measured & ~pd.Series(codes.ravel()).isin(good).to_numpy().reshape(codes.shape)
    if bad.any() and not (measured & ~bad).any():
        shown = listed(map(_shown, states))
        raise InputError(f"{marker.path} is {shown} throughout, so no value of {field.label} is left; change --keep")
    if bad.any():
        kept = listed(map(_shown, good)) or "good"
        notes.append(
            f"Gaps: {bad.sum():,} values of {field.label} are left out, where {marker.path} is not {kept} ({reason})."
        )
    else:
        notes.append(f"{marker.path} is a mask or flag, and marks no value of {field.label} as bad.")
    return bad


def _shown(state: object) -> str:
    return "empty" if state != state or state == "" else f"{state:g}" if isinstance(state, float) else str(state)


def _given(given: tuple[str, ...], states: list) -> list:
    wanted = {word.lower() for word in given} | {
        _shown(_TRUTH[word.lower()]) for word in given if word.lower() in _TRUTH
    }
    return [state for state in states if _shown(state) in wanted]


def _good(marker: Variable, states: list, codes: np.ndarray, values: np.ndarray) -> tuple[list | None, str]:
    """The states that mark good data, and how that is known."""
    name, meanings = words(marker.name), marker.text("flag_meanings").split()
    bits = "flag_masks" in marker.attrs and "flag_values" not in marker.attrs
    if bits and 0 in states and not any(map(_GOOD_STATE.fullmatch, meanings)):
        return [0.0], "no bit is set"
    declared = zip(np.ravel(marker.attrs.get("flag_values", ())), meanings, strict=False)
    if good := [float(value) for value, meaning in declared if _GOOD_STATE.fullmatch(meaning)]:
        return good, "by its flag_meanings"
    if worded := [state for state in states if isinstance(state, str) and _GOOD_STATE.fullmatch(state)]:
        return worded + [state for state in states if state == ""], "by its words"
    if len(states) > _MAX_STATES:
        return None, "it has too many values to be a code"
    if codes.dtype != object:
        if re.search(rf"\b(?:is)?(?:{_BAD})\b|\bnot (?:{_GOOD})\b", name):
            return [state for state in states if not abs(state) > 0], "by its name"
        if re.search(rf"\b(?:is)?(?:{_GOOD})\b", name):
            return [state for state in states if abs(state) > 0], "by its name"
    if len(states) < 2:
        return states, ""
    if len(states) == 2 and "mask" in name and 1 in states and any(state != state for state in states):
        return [1.0], "a mask of ones and NaNs is one to multiply by"
    if len(states) == 2:
        first = codes == states[0] if states[0] == states[0] else np.isnan(codes)
        if (side := _true_side(first, values)) is not None:
            return [states[side]], "the values there do not continue the others"
        if _is_threshold(first, values):
            return None, "it only tells the high values from the low ones"
    if re.search("flag|qc|qa|qf|quality|status", name):
        return states[:1], "its commonest value"
    if "mask" in name and len(states) == 2 and states[0] != 0:
        return states[:1], "its commonest value"
    return None, "the values on both sides of it look like measurements"


def _true_side(first: np.ndarray, values: np.ndarray) -> int | None:
    """0 if only the values where `first` is true are measurements, 1 if only the others are, None if both may be."""
    sides = [side & np.isfinite(values) for side in (first, ~first)]
    constant = [side.sum() > 1 and np.ptp(values[side].real) == 0 for side in sides]
    if constant[0] != constant[1]:
        return int(constant[0])
    across, within = [], []
    for axis in (axis for axis, n in enumerate(values.shape) if n > 1):
        steps, changes = np.abs(np.diff(values, axis=axis)), np.diff(first, axis=axis)
        if changes.any():
            own = np.delete(first, 0, axis)
            within.append([rms(steps[~changes & side]) for side in (own, ~own)])
            across.append(rms(steps[changes]) / max(np.fmin.reduce(within[-1]), 1e-300))
    if not across or not np.nan_to_num(across).max() > _JUMP:
        return None
    common, rare = within[int(np.nan_to_num(across).argmax())]
    return int(common > _JUMP * rare and sides[1].sum() > 0.1 * sides[0].sum())


def _is_threshold(first: np.ndarray, values: np.ndarray) -> bool:
    """Whether the mask was made from the field itself, as `u > 0.3` or `abs(u) > 0.3`."""
    for sizes in (values.real, np.abs(values)):
        one, other = (sizes[side & np.isfinite(values)] for side in (first, ~first))
        if one.min() >= other.max() or other.min() >= one.max():
            return True
    return False
