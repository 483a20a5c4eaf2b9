"""Events from a file's own annotations. Their text may name the patient, so no message here repeats it."""

import re
from collections.abc import Sequence

from dsp.block import Event
from simulator.labels.tables import label_key

DOUBTFUL = "doubtful seizure"
_BEGINS = r"start|starts|onset|begin|begins|on"
_ENDS = r"end|ends|offset|stop|stops|off"
_EDGE = re.compile(rf"(?:(?P<before>{_BEGINS}|{_ENDS})(?: of)?[ _:-]+)?(.+?)(?:[ _:-]+(?P<after>{_BEGINS}|{_ENDS}))?")
_NUMBER = re.compile(r" ?#?[0-9]+\b")
_MENTION = re.compile(r"seiz|\bsz(?:\b|_)|convuls|\bcrise")
_DENIAL = re.compile(r"\b(?:no|non|not|sem)(?:\b|_)|free")


def speaks_of_seizure(label: str) -> bool:
    """Whether a label other than `seizure` may still mark one."""
    return label != "seizure" and bool(_MENTION.search(label)) and not _DENIAL.search(label)


def _parts(text: str) -> tuple[str, str]:
    """An annotation's label, and `begins`, `ends` or nothing."""
    key = label_key(text)
    match = _EDGE.fullmatch(key[:200])
    if not match:
        return key, ""
    edge = match["before"] or match["after"]
    label = "seizure" if label_key(_NUMBER.sub("", match[2])) == "seizure" else match[2]
    return label, "" if not edge else "begins" if re.fullmatch(_BEGINS, edge) else "ends"


def annotated_events(annotations: Sequence[Event], seconds: float) -> tuple[tuple[Event, ...], tuple[str, ...]]:
    """The stretches that annotations mark, by a duration or by `x start` and `x end`, and notes for the user.

    A seizure whose extent or wording is unclear becomes `DOUBTFUL` up to the next mark of a seizure, so that
    its signal counts as neither class.
    """
    events: list[Event] = []
    begun: dict[str, float] = {}
    unclear: list[Event] = []
    for each in sorted(annotations, key=lambda event: event.onset_t):
        label, edge = _parts(each.label)
        if speaks_of_seizure(label):
            unclear.append(each)
        elif edge == "ends":
            if label in begun:
                onset = begun.pop(label)
                events.append(Event(onset, each.onset_t - onset, label))
            elif label == "seizure":
                since = max((event.end_t for event in events if event.label == label), default=0.0)
                unclear.append(Event(since, max(each.onset_t - since, 1.0), label))
        elif each.seconds > 0:
            events.append(Event(each.onset_t, each.seconds, label, each.channels))
            if edge and label != "seizure":  # "Lights on" for a minute is a label in its own right.
                events.append(Event(each.onset_t, each.seconds, label_key(each.label)))
        elif edge == "begins" or label == "seizure":
            if label == "seizure" and label in begun:
                unclear.append(Event(begun[label], 0.0, label))
            begun[label] = each.onset_t
    if "seizure" in begun:
        unclear.append(Event(begun["seizure"], 0.0, "seizure"))
    onsets = [event.onset_t for event in events if event.label == "seizure"]
    for each in unclear:
        until = min((onset for onset in onsets if onset > each.onset_t), default=seconds)
        events.append(Event(each.onset_t, each.seconds or until - each.onset_t, DOUBTFUL))
    note = (
        "A label speaks of a seizure without a clear start and end, or in other words than "
        '"seizure". The signal there counts as neither class.'
    )
    return tuple(events), (note,) if unclear else ()
