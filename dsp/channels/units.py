"""Units of voltage in any spelling, and whether a signal's size fits its unit."""

import math
import re
import unicodedata

import numpy as np

from dsp.arrays import Floats

_MICROVOLTS_IN = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_PREFIXES = {
    "V": "",
    "mV": "m|mill?i",
    # After the micro sign itself: what is left of it when UTF-8, DOS or Shift JIS text is read as Windows text.
    "uV": r"u|μ|mi[ck]ro|mc|âμ|î1⁄4|æ|ƒê|\x83ê|\?{1,2}|\ufffd{1,2}|ï¿1⁄2|&micro;|\\mu",
    "nV": "n|nano",
}
_NUMBER = r"10(?:\^|\*\*|(?=-))(?P<power>-?[0-9]{1,2})|(?P<scale>[0-9]{1,9}(?:[.,][0-9]{1,12})?(?:e[-+]?[0-9]{1,2})?)"
_UNSTATED = ("", "n/a", "na", "none", "null", "unknown", "unspecified", "-", "?")
_LONGEST_UNIT = 40

# A typical channel's standard deviation over a second. An amplifier's own noise is above the first, even over a
# brain with no activity, and hypsarrhythmia is far below the second.
_PLAUSIBLE_UV = (0.25, 1500.0)
_USUAL_UV = 20.0


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.strip("\0 ")[:_LONGEST_UNIT]).lower().replace("\u2212", "-")
    return re.sub(r"[\s\0()\[\]\"']", "", text)


def is_unstated(unit: str) -> bool:
    return _plain(unit) in _UNSTATED


def is_impedance(unit: str) -> bool:
    return re.search("ohm|ω", _plain(unit)) is not None


def microvolts_in(unit: str) -> float | None:
    """How many microvolts one of `unit` is, or None if it is no voltage.

    It may be a name (`µV`, `millivolts`), a multiple (`0.1 uV`, `1e-6 V`) or a power of ten of the volt (`-6`).
    """
    text = _plain(unit)
    if re.fullmatch(r"0|-[1-9]|-1[0-2]", text):
        return float(f"1e{int(text) + 6}")
    if match := re.fullmatch(r"(?:1e|e|10\^|10\*\*)(-[0-9]{1,2})", text):
        return microvolts_in(str(int(match[1])))
    for name, prefix in _PREFIXES.items():
        if match := re.fullmatch(rf"(?:(?:{_NUMBER})[*x×]?)?(?:{prefix})[-_]?v(?:olt(?:io)?s?)?", text):
            scale = f"1e{match['power']}" if match["power"] else (match["scale"] or "1").replace(",", ".")
            return float(f"{float(scale) * _MICROVOLTS_IN[name]:.12g}") or None
    return None


def unit_name(microvolts: float) -> str | None:
    """`V`, `mV`, `uV` or `nV`, if this many microvolts is one of them."""
    return next((name for name, size in _MICROVOLTS_IN.items() if math.isclose(size, microvolts)), None)


def typical_amplitude_uv(samples_uv: Floats, rate_hz: float) -> float | None:
    """The median, over channels and seconds, of the spread about a straight line. None if all is flat or absent.

    The line takes out an amplifier's offset and drift, and the median a loose lead.
    """
    size = min(round(rate_hz), len(samples_uv))
    if size < rate_hz / 2:
        return None
    seconds = samples_uv[: len(samples_uv) // size * size].reshape(-1, size, samples_uv.shape[1])
    ramp = np.linspace(-1, 1, size)[:, np.newaxis]
    with np.errstate(all="ignore"):
        level = seconds - seconds[:, :1]
        spreads = (level - ramp * (level * ramp).sum(axis=1, keepdims=True) / (ramp**2).sum()).std(axis=1)
    alive = spreads[np.isfinite(spreads) & (spreads > 0)]
    return float(np.median(alive)) if len(alive) else None


def likely_correction(amplitude_uv: float) -> float | None:
    """None for a typical amplitude that EEG can have; else the power of 1,000 that would make it a usual one."""
    if _PLAUSIBLE_UV[0] <= amplitude_uv <= _PLAUSIBLE_UV[1]:
        return None
    return float(f"1e{3 * round((math.log10(_USUAL_UV) - math.log10(amplitude_uv)) / 3)}")
