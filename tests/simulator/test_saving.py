import edfio
import mne
import numpy as np
import pytest

from dsp.errors import InputError
from simulator.synthetic.saving import events_path, save
from simulator.synthetic.scenarios import scenario


@pytest.mark.parametrize("amplifier", ["nicolet", "neuromap"])
def test_two_other_readers_get_the_signal_and_the_events_back(tmp_path, amplifier):
    recording, path = scenario("brief-seizure+ecg", 40, amplifier=amplifier), tmp_path / "baby_eeg.edf"
    save(recording, path)
    expected = np.concatenate([block.samples_uv for block in recording.blocks()]).T
    edf = edfio.read_edf(path, lazy_load_data=False)
    np.testing.assert_allclose([signal.data for signal in edf.signals], expected, atol=0.051)
    np.testing.assert_allclose(mne.io.read_raw_edf(path, verbose="error").get_data() * 1e6, expected, atol=0.051)
    assert edf.is_continuous
    assert edf.annotations == ((0, 40, "ecg"), (20, 15, "seizure"))
    assert (tmp_path / "baby_events.tsv").read_text().splitlines() == [
        "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration",
        "20.00\t15.00\tsz\tn/a\tC3\tn/a\t40.00",
    ]


def test_no_seizure_is_one_background_row(tmp_path):
    save(scenario("flat", 2), tmp_path / "calm.edf")
    assert events_path(tmp_path / "calm.edf").read_text().splitlines()[1:] == ["0.00\t2.00\tbckg\tn/a\tn/a\tn/a\t2.00"]


@pytest.mark.parametrize(
    ("name", "seconds", "cause"),
    [("a.txt", 2, "must end in .edf"), ("a.edf", 2.5, "whole seconds"), ("no/a.edf", 2, "Cannot write")],
)
def test_what_cannot_be_saved_is_refused(tmp_path, name, seconds, cause):
    with pytest.raises(InputError, match=cause):
        save(scenario("flat", seconds), tmp_path / name)
