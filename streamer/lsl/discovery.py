"""Finds LSL streams and reads their descriptions."""

from typing import Any

from simulator.lsl import load_lsl

# Eight outlets take half a second to answer, so a shorter search can't call a match unique.
SEARCH_SECONDS = 1.0
WIDEN_ADVICE = "Only this machine is searched unless `lsl.scope` or `lsl.peers` (--lsl-scope, --lsl-peer) widens that."


def find_streams(seconds: float = SEARCH_SECONDS) -> list[Any]:
    """The short description of every stream in reach."""
    return list(load_lsl().resolve_streams(seconds))


def labels_and_units(info: Any) -> tuple[list[str], list[str]]:
    """One label and one unit for each channel of a full description; empty where it gives none."""
    labels, units = [], []
    entry = info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        labels.append(entry.child_value("label") or entry.child_value("name"))
        units.append(entry.child_value("unit"))
        entry = entry.next_sibling("channel")
    return labels, units
