"""Picks the pairs that an aEEG is drawn from."""

from collections.abc import Sequence

from dsp.channels.head import side
from dsp.channels.montage import covering, derive

SIDES = ("left", "right", "middle")

# Nearest first to the centro-parietal pairs that the published margins were read on.
_MIRRORED = [
    pairs.split()
    for pairs in (
        "C3-P3 C4-P4",
        "F3-P3 F4-P4",
        "C3-O1 C4-O2",
        "F3-C3 F4-C4",
        "T3-C3 C4-T4",
        "Fp1-C3 Fp2-C4",
        "T3-O1 T4-O2",
        "Fp1-T3 Fp2-T4",
    )
]
_ACROSS = ("P3-P4", "C3-C4")


def aeeg_pairs(channels: Sequence[str]) -> list[str]:
    """A left pair, a right pair and one across the midline, as far as these channels give them."""
    formed = [derive(channels, pairs).channels for pairs in _MIRRORED]
    candidates = [
        *next((pairs for pairs in formed if len(pairs) == 2), ()),
        *(pair for pairs in formed for pair in pairs),
        *derive(channels, _ACROSS).channels,
    ]
    others = covering(channels).channels
    candidates += [pair for pair in others if side(pair) != "middle"]
    candidates = candidates or list(others)
    return [pair for place in SIDES for pair in [each for each in candidates if side(each) == place][:1]]
