"""Writes a signal in each format, byte by byte, so that a test can give a file any flaw."""

import struct
from dataclasses import dataclass

import numpy as np

from dsp.channels.mapping import Overrides
from simulator.readers import open_recording

LABELS = ("C3", "C4", "P3", "P4")
RATE = 256


def noise(seconds=4, width=4, rate=RATE, seed=0):
    """Whole tenths of a microvolt, which every format here holds exactly."""
    return np.random.default_rng(seed).normal(0, 300, (round(seconds * rate), width)).round() / 10


def samples_of(recording):
    return np.concatenate([block.samples_uv for block in recording.blocks()])


def opened(path, **overrides):
    return open_recording(path, Overrides(**overrides))


def stretches_of(recording):
    """(start, end) of each part without a gap."""
    parts = []
    for block in recording.blocks():
        if block.continuous and parts:
            assert abs(block.start_t - parts[-1][1]) < 1e-6
            parts[-1][1] = block.end_t
        else:
            parts.append([block.start_t, block.end_t])
    return [(round(start, 3), round(end, 3)) for start, end in parts]


@dataclass
class Signal:
    label: str | bytes
    values: np.ndarray
    unit: str | bytes = "uV"
    physical: tuple = (-3276.8, 3276.7)
    digital: tuple = (-32768, 32767)

    def stored(self):
        try:
            (low, high), (first, last) = self.physical, self.digital
            return np.round((self.values - low) / (high - low) * (last - first) + first).astype("<i4")
        except TypeError:
            return np.zeros(len(self.values), "<i4")


def signals_of(samples, labels=LABELS, **fields):
    return [Signal(label, values, **fields) for label, values in zip(labels, samples.T, strict=True)]


def _field(value, width):
    content = value if isinstance(value, bytes) else str(value).encode()
    assert len(content) <= width, content
    return content.ljust(width)


def edf_bytes(signals, records, *, seconds=1, count=None, kind="", onsets=None, marks=(), wide=False, **fields):
    """`marks` are annotation lists for the first record. `fields` replace those of the fixed header."""
    size = 3 if wide else 2
    rows = [each.stored().view(np.uint8).reshape(-1, 4)[:, :size].reshape(records, -1) for each in signals]
    if kind:
        lists = [
            b"" if onset is None else f"{onset:+}\x14\x14\0".encode()
            for onset in onsets or np.arange(records) * seconds
        ]
        lists[0] += b"".join(marks)
        rows.append(np.array([list(each.ljust(120, b"\0")) for each in lists], np.uint8))
        signals = [*signals, Signal(f"{kind[:3]} Annotations", None, "", (-1, 1))]
    fixed = {
        "version": (b"\xffBIOSEMI" if wide else "0", 8),
        "patient": ("X F X Maria_da_Silva", 80),
        "recording": ("Startdate X X X X", 80),
        "date": ("01.01.85", 8),
        "time": ("00.00.00", 8),
        "header_bytes": (256 * (len(signals) + 1), 8),
        "kind": (kind, 44),
        "count": (records if count is None else count, 8),
        "duration": (seconds, 8),
        "signal_count": (len(signals), 4),
    }
    header = b"".join(_field(fields.get(name, value), width) for name, (value, width) in fixed.items())
    described = [
        (each.label, "", each.unit, *each.physical, *each.digital, "", row.shape[1] // size, "")
        for each, row in zip(signals, rows, strict=True)
    ]
    for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        header += b"".join(_field(each[column], width) for each in described)
    return header + np.hstack(rows).tobytes()


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def head_text(count, labels=LABELS, **changes):
    fields = {
        "start_ts": "2015-01-01 12:00:00.000",
        "num_samples": count,
        "sample_freq": RATE,
        "conversion_factor": "0.100000",
        "num_channels": len(labels),
        "elec_names": f"[{','.join(labels)}]",
        "sample_bytes": 2,
    }
    return "".join(f"{key}={value}\n" for key, value in (fields | changes).items() if value is not None)


def nicolet(path, samples, labels=LABELS, kind="<i2", **changes):
    saved(path.with_suffix(".head"), head_text(len(samples), labels, **changes))
    return saved(path, np.round(samples * 10).astype(kind).tobytes())


def _chunk(tag, content):
    return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content


XDF_BOUNDARY = _chunk(5, bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4"))
_XDF_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}


def xdf_stream(key, samples, stamps=None, *, name="amp", kind="EEG", rate=RATE, labels=LABELS, **more):
    """A stream's chunks. `more`: unit, value_format, tag (label or name), offsets as (time, offset)."""
    value_format, tag = more.get("value_format", "double64"), more.get("tag", "label")
    channels = "".join(
        f"<channel><{tag}>{label}</{tag}><unit>{more.get('unit', 'microvolts')}</unit></channel>" for label in labels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(samples[0])}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{value_format}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    stamps = 1000 + np.arange(len(samples)) / rate if stamps is None else stamps

    def values(row):
        if value_format == "string":
            return b"".join(b"\1" + bytes([len(text)]) + text.encode() for text in row)
        return row.astype(_XDF_TYPES[value_format]).tobytes()

    prefix = struct.pack("<I", key)
    chunks = [_chunk(2, prefix + header.encode())]
    for start in range(0, len(samples), 128):
        rows = list(zip(stamps[start : start + 128], samples[start : start + 128], strict=True))
        body = b"".join(b"\10" + struct.pack("<d", stamp) + values(row) for stamp, row in rows)
        chunks += [_chunk(3, prefix + b"\4" + struct.pack("<I", len(rows)) + body), XDF_BOUNDARY]
    return chunks + [_chunk(4, prefix + struct.pack("<dd", *pair)) for pair in more.get("offsets", ())]


def xdf_bytes(*streams):
    return b"XDF:" + _chunk(1, b"<info><version>1.0</version></info>") + b"".join(map(b"".join, streams))


def table(samples, header=LABELS, times=None, delimiter=",", mark=".", digits=1):
    """`times` are cells for a first column, whose label `header` then starts with."""
    rows = [[f"{value:.{digits}f}" for value in row] for row in samples.tolist()]
    if times is not None:
        rows = [[str(time), *row] for time, row in zip(times, rows, strict=True)]
    lines = [delimiter.join(cell.replace(".", mark) for cell in row) for row in rows]
    return "\n".join([*[delimiter.join(header)] * bool(header), *lines]) + "\n"


def brainvision(path, samples, labels=LABELS, markers=()):
    channels = "".join(f"Ch{number}={label},,0.1,µV\n" for number, label in enumerate(labels, 1))
    listed = "".join(f"Mk{number}={marker}\n" for number, marker in enumerate(("New Segment,,1,1,0", *markers), 1))
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    saved(path.with_suffix(".eeg"), np.round(samples * 10).astype("<i2").tobytes())
    saved(
        path.with_suffix(".vmrk"),
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n{listed}",
    )
    return saved(
        path,
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={len(labels)}\nSamplingInterval={1e6 / RATE}\n"
        f"[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}",
    )


def persyst(path, samples, labels=LABELS):
    channels = "".join(f"{label}={number}\n" for number, label in enumerate(labels, 1))
    saved(path.with_suffix(".dat"), np.round(samples * 10).astype("<i2").tobytes())
    return saved(
        path,
        f"[FileInfo]\nFile={path.stem}.dat\nFileType=Interleaved\nSamplingRate={RATE}\nHeaderLength=0\n"
        f"Calibration=0.1\nWaveformCount={len(labels)}\nDataType=0\n[ChannelMap]\n{channels}"
        "[Patient]\nFirst=\nLast=\nSex=\nHand=\nID=\nBirthDate=//\nTestDate=01/01/2020\nTestTime=10:00:00\n[Comments]\n",
    )


def fif(path, samples, labels=LABELS):
    import mne

    raw = mne.io.RawArray(samples.T * 1e-6, mne.create_info(list(labels), RATE, "eeg"), first_samp=512, verbose="error")
    raw.set_annotations(mne.Annotations([1.0], [0.5], ["seizure"]))
    raw.save(path, verbose="error")
    return path
