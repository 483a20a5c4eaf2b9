"""Turns a label, as an amplifier or file spells it, into a canonical channel name."""

import re

ECG = "ECG"
RESPIRATION = "Resp"
AUXILIARY = (ECG, RESPIRATION)

_ROWS = ("Fp", "AF", "F", "FC", "FT", "C", "T", "CP", "TP", "P", "PO", "O")
_ELECTRODES = {f"{row}{place}".upper(): f"{row}{place}" for row in _ROWS for place in ("z", *range(1, 11))}
_ELECTRODES |= {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
_ELECTRODES |= {name: name for name in ("A1", "A2", "M1", "M2")}
_REFERENCES = {"REF", "LE", "AVG", "AV", "CAR"}


def is_eeg(channel: str) -> bool:
    return channel not in AUXILIARY


def channel_name(label: str) -> str | None:
    """`C3`, `C3-P3`, `ECG` or `Resp`; None for anything else. T7, T8, P7 and P8 become T3, T4, T5 and T6."""
    text = label.upper().strip()
    if re.search("ECG|EKG", text):
        return ECG
    if re.search("RESP|EFFORT", text):
        return RESPIRATION
    parts = [part.strip() for part in text.removeprefix("EEG").split("-")]
    if len(parts) == 2 and parts[1] in _REFERENCES:
        parts.pop()
    if len(parts) > 2 or not all(part in _ELECTRODES for part in parts):
        return None
    return "-".join(_ELECTRODES[part] for part in parts)
