"""The second shell round the bed: blocks from a file, at full speed."""

from collections.abc import Iterable, Iterator

from dsp.block import Block
from streamer.bed.bed import Bed, Job
from streamer.messages import Message, Now
from streamer.settings import BedSettings


def analyze_blocks(blocks: Iterable[Block], settings: BedSettings) -> Iterator[Message]:
    """What the monitor would publish for this signal, less `status` and `waveform`.

    `time` counts from 1970-01-01 at the first sample: a header's date could identify the patient.
    """
    bed = Bed(settings, live=False)
    for block in blocks:
        for piece in block.split(max(1, round(block.rate_hz / 4))):
            now = Now(piece.end_t, piece.end_t)
            for result in bed.feed(piece, now):
                if isinstance(result, Job):
                    yield from bed.finish(result, result.run(), now)
                else:
                    yield result
