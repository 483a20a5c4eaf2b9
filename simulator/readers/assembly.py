"""What every reader does last: checks the signal's size, words the notes and makes the recording."""

import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from dsp import limits
from dsp.arrays import Floats
from dsp.block import Block, Event
from dsp.channels.mapping import ChannelMap
from dsp.errors import InputError
from simulator.recording import Recording

_PIECE_SECONDS = 10
_PIECE_VALUES = 2**19
_PROBES = 6


@dataclass(frozen=True, slots=True)
class Stretch:
    """A part of a file without a gap. It counts in the file's own steps: records, rows or samples."""

    start: int
    stop: int
    start_t: float


def piece_size(rate_hz: float, width: int) -> int:
    """How many steps to read at once, of a file with `rate_hz` steps a second and `width` values in each."""
    return max(1, min(round(_PIECE_SECONDS * rate_hz), _PIECE_VALUES // width))


def cuts(stretches: Iterable[Stretch], size: int) -> Iterator[tuple[Stretch, int, int]]:
    """Each stretch, with the start and stop of each of its pieces."""
    for stretch in stretches:
        for start in range(stretch.start, stretch.stop, size):
            yield stretch, start, min(start + size, stretch.stop)


def block_in(stretch: Stretch, start: int, step_hz: float, samples_uv: Floats, mapping: ChannelMap) -> Block:
    start_t = stretch.start_t + (start - stretch.start) / step_hz
    return Block(samples_uv, mapping.channels, mapping.rate_hz, start_t, start > stretch.start or start_t == 0)


def amplitude_notes(mapping: ChannelMap, pieces: Iterable[Floats]) -> list[str]:
    amplitudes = [amplitude for amplitude in map(mapping.amplitude_uv, pieces) if amplitude is not None]
    warning = mapping.warning_for(statistics.median_low(amplitudes)) if amplitudes else None
    return [warning] if warning else []


def assemble(
    path: Path,
    format_name: str,
    mapping: ChannelMap,
    stretches: Sequence[Stretch],
    step_hz: float,
    blocks: Callable[[], Iterator[Block]],
    notes: Sequence[str],
    events: Sequence[Event] = (),
) -> Recording:
    """`step_hz` is how many of the stretches' steps make a second."""
    if not stretches:
        raise InputError(f"{path} holds no samples.")
    seconds = stretches[-1].start_t + (stretches[-1].stop - stretches[-1].start) / step_hz
    if not seconds <= limits.RECORDING_SECONDS:
        raise InputError(
            f"{path} spans {seconds / 86_400:,.0f} days by its own clock; the limit is "
            f"{limits.RECORDING_SECONDS // 86_400}. One of its times is probably damaged."
        )
    said = [*mapping.notes, *notes]
    if gaps := len(stretches) - 1:
        missing = max(0.0, seconds - sum(each.stop - each.start for each in stretches) / step_hz)
        said.append(f"{path} has {gaps:,} gap{'s' * (gaps > 1)}, {round(missing, 3):g} s in all; no window spans one.")
    said += amplitude_notes(mapping, (block.samples_uv for block in islice(blocks(), _PROBES)))
    return Recording(
        name=path.stem,
        channels=mapping.channels,
        rate_hz=mapping.rate_hz,
        seconds=seconds,
        blocks=blocks,
        events=tuple(sorted(events, key=lambda event: event.onset_t)),
        notes=tuple(said),
        format=format_name,
        readings=mapping.readings,
    )
