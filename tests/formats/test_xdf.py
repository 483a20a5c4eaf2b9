import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp.errors import InputError
from tests.formats.writers import LABELS, noise, opened, samples_of, saved, stretches_of, xdf_bytes, xdf_stream

SAMPLES = noise(8)
STAMPS = 1000 + np.arange(len(SAMPLES)) / 256
EEG = xdf_stream(7, SAMPLES)
MARKERS = xdf_stream(1, [["crise"]], [1002.5], name="marks", kind="Markers", rate=0, labels=(), value_format="string")
MOTION = xdf_stream(2, noise(2, 3), name="motion", kind="Accelerometer", labels="XYZ", unit="g")


@pytest.fixture
def read(tmp_path):
    return lambda *streams, **overrides: opened(saved(tmp_path / "a.xdf", xdf_bytes(*streams)), **overrides)


def test_the_eeg_stream_is_picked_and_markers_become_events(read):
    recording = read(MARKERS, MOTION, EEG)
    assert (recording.channels, recording.seconds, recording.notes) == (LABELS, 8, ())
    assert [(event.onset_t, event.label) for event in recording.events] == [(2.5, "crise")]
    assert_allclose(samples_of(recording), SAMPLES)


@pytest.mark.parametrize("value_format", ["int16", "int32", "int64", "float32"])
def test_any_number_format_and_labels_under_name(read, value_format):
    stream = xdf_stream(1, (SAMPLES * 10).round(), value_format=value_format, unit="-7", tag="name", kind="")
    assert_allclose(samples_of(read(stream)), SAMPLES)


def test_of_two_eeg_streams_neither_is_guessed(read):
    other = xdf_stream(8, -SAMPLES, name="twin")
    with pytest.raises(InputError, match=r'"amp".*"twin".*--xdf-stream'):
        read(EEG, other)
    for choice in ("TWIN", "2"):
        assert_allclose(samples_of(read(EEG, other, xdf_stream=choice)), -SAMPLES)


@pytest.mark.parametrize(
    ("streams", "choice", "words"),
    [
        ([MARKERS, MOTION], None, "no EEG channel"),
        ([MARKERS], None, "no regularly sampled EEG"),
        ([MARKERS, EEG], "marks", "holds text"),
        ([EEG], "other", 'no stream "other"'),
        ([xdf_stream(1, SAMPLES, STAMPS, rate=0)], "amp", "not regularly sampled"),
        ([xdf_stream(1, SAMPLES, labels=LABELS[1:])], None, "4 channels but describes 3"),
        ([xdf_stream(1, SAMPLES, STAMPS, rate=512)], None, "stamps show 256 Hz.*--rate"),
        ([xdf_stream(1, SAMPLES, STAMPS * np.nan)], None, "stamps .* are damaged"),
        ([[EEG[0].replace(b"count>4<", b"count>9<"), *EEG[1:]]], "amp", "no samples"),
        ([], None, "holds no stream"),
    ],
    ids=range(10),
)
def test_what_is_not_usable_eeg_is_refused(read, streams, choice, words):
    with pytest.raises(InputError, match=words):
        read(*streams, xdf_stream=choice)


def test_a_misstated_rate_is_mended_by_a_setting(read):
    recording = read(xdf_stream(1, SAMPLES, STAMPS, rate=512), rate_hz=256)
    assert (recording.seconds, recording.notes) == (8, ())


def test_a_short_loss_is_a_gap_and_jitter_is_not(read):
    jitter = np.repeat(np.random.default_rng(0).uniform(0, 0.05, 64), 32)
    assert stretches_of(read(xdf_stream(1, SAMPLES, STAMPS + jitter))) == [(0, 8)]
    assert stretches_of(read(xdf_stream(1, SAMPLES, STAMPS + 0.5 * (STAMPS >= 1003)))) == [(0, 3), (3.5, 8.5)]


def test_samples_that_come_late_and_catch_up_are_no_gap(read):
    stalled = np.where((STAMPS > 1003) & (STAMPS < 1004), 1004, STAMPS)
    clumped = np.ceil(STAMPS * 2 + 1e-6) / 2
    for stamps in (stalled, clumped):
        recording = read(xdf_stream(1, SAMPLES, stamps))
        assert (stretches_of(recording), recording.notes) == ([(0, 8)], ())


def test_a_clock_reset_is_placed_by_the_recorders_offsets(read):
    # The amplifier's computer restarts after 4 s, and is back 100 s later with its clock at 20.
    stamps = np.where(STAMPS < 1004, STAMPS, STAMPS - 984)
    offsets = [(1000 + step, 0.0) for step in range(4)] + [(20 + step, 1084.0) for step in range(4)]
    assert stretches_of(read(xdf_stream(1, SAMPLES, stamps, offsets=offsets))) == [(0, 4), (104, 108)]
    unexplained = read(xdf_stream(1, SAMPLES, stamps))
    assert stretches_of(unexplained) == [(0, 4), (4, 8)]
    assert "jumps back" in unexplained.notes[0]


def test_a_cut_file_is_read_as_far_as_it_is_whole(read):
    recording = read([*EEG[:-2], EEG[-2][:-100]])
    assert "cut short" in recording.notes[0]
    assert_allclose(samples_of(recording), SAMPLES[:-128])


@pytest.mark.parametrize("place", [1, 12], ids=["its length", "its samples"])
def test_a_chunk_that_claims_too_much_becomes_a_gap(read, place):
    damaged = EEG[5][:place] + struct.pack("<I", 2**32 - 1) + EEG[5][place + 4 :]
    recording = read([*EEG[:5], damaged, *EEG[6:]])
    assert stretches_of(recording) == [(0, 1), (1.5, 8)]
    assert "damaged" in recording.notes[0]
