import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp.block import Block
from dsp.channels.mapping import Overrides
from dsp.errors import InputError
from simulator.bridge import Pacer
from simulator.readers import open_growing
from simulator.readers.follow import Follower
from tests.formats.writers import LABELS, Signal, edf_bytes, nicolet, noise, opened, samples_of, saved, signals_of

SAMPLES = noise(8)
EDF = edf_bytes(signals_of(SAMPLES), 8, count=-1)
HEADER, RECORD = 1280, 2048


class Watcher:
    def __init__(self, path):
        self.now, self.said, self.blocks = 0.0, [], []
        self._follower = Follower(open_growing(path, Overrides()), self.said.append, lambda: self.now)

    def poll(self, after_seconds=0.0):
        """How many samples have come so far."""
        self.now += after_seconds
        self.blocks += self._follower.poll()
        return sum(map(len, self.blocks))

    @property
    def samples(self):
        return np.concatenate([block.samples_uv for block in self.blocks])


@pytest.fixture
def path(tmp_path):
    return saved(tmp_path / "a.edf", EDF[: HEADER + 2 * RECORD])


def test_each_record_is_sent_once_and_only_when_whole(path):
    watcher = Watcher(saved(path, EDF[:HEADER]))
    for size in range(HEADER, len(EDF), 700):
        saved(path, EDF[:size])
        assert watcher.poll() == (size - HEADER) // RECORD * 256
    saved(path, edf_bytes(signals_of(SAMPLES), 8, patient="typed in later"))
    watcher.poll()
    assert_allclose(watcher.samples, SAMPLES, atol=1e-9)
    assert (all(block.continuous for block in watcher.blocks), watcher.blocks[-1].end_t, watcher.said) == (True, 8, [])


def test_a_nicolet_file_is_followed_whatever_count_its_header_gives(tmp_path):
    whole = nicolet(tmp_path / "a.data", SAMPLES, num_samples=0).read_bytes()
    watcher = Watcher(saved(tmp_path / "a.data", b""))
    for size in (0, 5, 1001, len(whole)):
        saved(tmp_path / "a.data", whole[:size])
        assert watcher.poll() == size // 8
    assert_allclose(watcher.samples, SAMPLES)


def test_gaps_and_resampled_channels_come_as_they_do_from_the_finished_file(path):
    signals = [*signals_of(SAMPLES), Signal("Cz", noise(8, 1, 512)[:, 0])]
    whole = edf_bytes(signals, 8, kind="EDF+D", onsets=[0, 1, 2, 3, 10, 11, 12, 13])
    watcher = Watcher(saved(path, whole[:2000]))
    for size in (*range(2000, len(whole), 1500), len(whole)):
        saved(path, whole[:size])
        watcher.poll()
    assert [block.start_t for block in watcher.blocks if not block.continuous] == [10]
    assert_allclose(watcher.samples, samples_of(opened(path))[: 7 * 256], atol=1e-9)


def test_it_starts_near_the_present_and_says_so(path):
    long = noise(100)
    watcher = Watcher(saved(path, edf_bytes(signals_of(long), 100, count=-1)))
    watcher.poll()
    assert_allclose(watcher.samples, long[40 * 256 :], atol=1e-9)
    assert (watcher.blocks[0].start_t, "first 40 s" in watcher.said[0]) == (0, True)


def test_zeros_laid_down_ahead_of_the_signal_are_not_sent(path):
    watcher = Watcher(path)
    for records, sent in ((0, 0), (2.5, 2), (8, 7)):
        saved(path, EDF[: HEADER + int(records * RECORD)].ljust(10 * len(EDF), b"\0"))
        assert watcher.poll() == sent * 256
    assert_allclose(watcher.samples, SAMPLES[: 7 * 256], atol=1e-9)


def test_a_stall_and_a_lost_file_are_said_once_and_outlived(path):
    watcher = Watcher(path)
    assert [watcher.poll(seconds) for seconds in (0, 5, 10, 10)] == [512] * 4
    path.unlink()
    assert [watcher.poll(60), watcher.poll(60)] == [512] * 2
    saved(path, EDF)
    assert watcher.poll() == len(SAMPLES)
    expected = ("stopped growing", "Still trying", "growing again")
    assert all(words in text for words, text in zip(expected, watcher.said, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        EDF[: HEADER + RECORD],
        edf_bytes(signals_of(noise(8, seed=1)), 8),
        edf_bytes(signals_of(SAMPLES), 8, time="01.00.00"),
    ],
    ids=["shorter", "other samples", "other start"],
)
def test_another_recording_under_the_same_name_is_never_sent(path, content):
    watcher = Watcher(path)
    watcher.poll()
    saved(path, content)
    assert watcher.poll() == 512
    with pytest.raises(InputError, match="another patient"):
        watcher.poll(5)


def test_a_wrong_unit_is_reported_once_there_is_signal(path):
    watcher = Watcher(saved(path, edf_bytes(signals_of(SAMPLES, unit="mV"), 8)))
    watcher.poll()
    assert ["probably uV" in text for text in watcher.said] == [True]


def test_other_formats_cannot_be_followed(tmp_path):
    with pytest.raises(InputError, match="cannot be followed"):
        Watcher(saved(tmp_path / "a.csv", "C3\n1\n"))


def paced(writes, record_seconds=1):
    """(when sent, end) of each piece, for writes at these whole seconds of all the signal since the last."""
    pacer, sent, written = Pacer(record_seconds), [], 0
    for tick in range(20 * (writes[-1] + 15)):
        if (now := tick / 20) in writes:
            pacer.take(Block(noise(now - written), LABELS, 256, written), now)
            written = now
        sent += [(now, piece.end_t) for piece in pacer.due(now)]
    assert [t for _, t in sent] == [quarter / 4 for quarter in range(1, 4 * writes[-1] + 1)]
    return np.array(sent)


def test_a_write_each_second_is_sent_at_once():
    sent = paced(range(1, 20))
    assert (sent[:, 0] == np.ceil(sent[:, 1])).all()


@pytest.mark.parametrize("seconds", [2, 4, 10])
def test_rarer_writes_are_spread_so_that_the_stream_never_falls_silent(seconds):
    sent = paced(range(seconds, 61, seconds), seconds)
    assert np.diff(sent[:, 0]).max() < 1.5
    assert (sent[:, 0] - sent[:, 1]).max() <= seconds


def test_after_a_stall_the_stream_soon_reaches_the_present_again():
    sent = paced([1, 2, 3, *range(40, 50)])
    assert (sent[:, 0] - sent[:, 1])[sent[:, 0] > 43].max() < 1
