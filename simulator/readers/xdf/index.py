"""Lists an XDF file's streams and their sound chunks. pyxdf believes every length, so it is given only these."""

import io
import struct
from array import array
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

from dsp import limits
from dsp.errors import InputError, quoted

MAGIC = b"XDF:"
_HEADER, _SAMPLES, _CLOCK, _FOOTER = 2, 3, 4, 6
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8, "string": 2}
_MOST_STREAMS = 1000


@dataclass
class Stream:
    number: int
    """Counts from 1, in the file's order."""
    name: str
    kind: str
    value_format: str
    width: int
    rate_hz: float
    labels: list[str]
    units: list[str]
    """These two are as long as the description makes them, which may not be `width`."""
    samples: int = 0
    size_bytes: int = 0
    spans: "array[int]" = field(default_factory=lambda: array("q"))
    """The start and the stop of each chunk, in turn."""

    def __str__(self) -> str:
        pace = f"{self.rate_hz:g} Hz" if self.rate_hz > 0 else "irregular"
        what = "text" if self.value_format == "string" else f"{self.width} channel{'s' * (self.width != 1)}"
        return f"{self.number}: {quoted(self.name)} ({what}, {pace}{'' if self.samples else ', empty'})"


@dataclass
class Index:
    streams: dict[int, Stream] = field(default_factory=dict)
    """By the file's own id."""
    damaged_bytes: int = 0
    cut: bool = False


def _length(file: BinaryIO) -> int:
    size = file.read(1)
    if size not in (b"\1", b"\4", b"\10"):
        raise ValueError("not a length")
    return int.from_bytes(file.read(size[0]), "little")


def _described(number: int, content: bytes) -> Stream:
    info = ElementTree.fromstring(content.decode(errors="replace"))
    channels = info.findall("desc/channels/channel")
    stream = Stream(
        number,
        info.findtext("name", "").strip(),
        info.findtext("type", "").strip(),
        info.findtext("channel_format", ""),
        int(info.findtext("channel_count", "")),
        float(info.findtext("nominal_srate", "")),
        [each.findtext("label") or each.findtext("name") or "" for each in channels],
        [each.findtext("unit", "") for each in channels],
    )
    if stream.value_format not in _VALUE_BYTES or stream.width < 0:
        raise ValueError("not a stream's header")
    return stream


def _take_chunk(file: BinaryIO, index: Index, start: int, stop: int) -> None:
    (tag,) = struct.unpack("<H", file.read(2))
    if tag not in (_HEADER, _SAMPLES, _CLOCK, _FOOTER):
        return
    (key,) = struct.unpack("<I", file.read(4))
    size = stop - file.tell()
    if size < 0 or (tag != _SAMPLES and size > limits.SETTINGS_BYTES) or (tag == _CLOCK and size != 16):
        raise ValueError("not a chunk")
    if tag == _HEADER and key not in index.streams and len(index.streams) < _MOST_STREAMS:
        index.streams[key] = _described(len(index.streams) + 1, file.read(size))
    elif tag == _HEADER or key not in index.streams:
        raise ValueError("of no known stream")
    stream = index.streams[key]
    if tag == _SAMPLES:
        count = _length(file)
        # Each sample is a byte, then perhaps a stamp of eight, then its values.
        stamp_bytes = stop - file.tell() - count * (1 + stream.width * _VALUE_BYTES[stream.value_format])
        if stamp_bytes < 0 or (stream.value_format != "string" and (stamp_bytes % 8 or stamp_bytes > 8 * count)):
            raise ValueError("claims other samples than it holds")
        stream.samples += count
    stream.size_bytes += stop - start
    stream.spans.extend((start, stop))


def _after_next_boundary(file: BinaryIO, position: int) -> int | None:
    while True:
        file.seek(position)
        content = file.read(limits.MEGABYTE)
        if (found := content.find(_BOUNDARY)) >= 0:
            return position + found + len(_BOUNDARY)
        if len(content) < limits.MEGABYTE:
            return None
        position += len(content) - len(_BOUNDARY)


def read_index(path: Path, file: BinaryIO) -> Index:
    index, size, position = Index(), file.seek(0, io.SEEK_END), len(MAGIC)
    while position < size:
        file.seek(position)
        try:
            stop = _length(file) + file.tell()
            if not file.tell() + 2 <= stop <= size:
                raise ValueError("runs past the end")
            _take_chunk(file, index, position, stop)
        except (ValueError, struct.error, ElementTree.ParseError):
            if (resumed := _after_next_boundary(file, position)) is None:
                index.cut = True
                break
            index.damaged_bytes, stop = index.damaged_bytes + resumed - position, resumed
        position = stop
    if not index.streams:
        raise InputError(f"{path} holds no stream{', or is damaged before its first' if index.cut else ''}.")
    return index


def only(file: BinaryIO, stream: Stream) -> io.BytesIO:
    """An XDF file of this stream alone."""
    copy = io.BytesIO()
    copy.write(MAGIC)
    for start, stop in zip(stream.spans[::2], stream.spans[1::2], strict=True):
        file.seek(start)
        copy.write(file.read(stop - start))
    copy.seek(0)
    return copy
