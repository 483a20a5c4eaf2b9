import numpy as np
import pytest

from dsp.block import Block
from models.pipeline import Pipeline
from simulator.readers import open_recording
from simulator.synthetic.scenarios import scenario

T = np.arange(4 * 256) / 256


def states(blocks):
    pipeline = Pipeline([])
    return [tick.quality for block in blocks for tick in pipeline.feed(block) if tick.quality]


@pytest.mark.parametrize(
    ("fault", "spoil"),
    [
        ("flat", lambda eeg: np.full_like(eeg, 4100.0)),
        ("non_finite", lambda eeg: np.where(T == 3.5, np.inf, eeg)),
        ("clipped", lambda eeg: np.clip(eeg + 900 * np.sin(2 * np.pi * T), -500, 500)),
        ("too_large", lambda eeg: eeg + 5000 * np.sin(4 * np.pi * T)),
        ("mains", lambda eeg: eeg + 600 * np.sin(2 * np.pi * 50 * T)),
        ("mains", lambda eeg: eeg + 600 * np.sin(2 * np.pi * 60 * T)),
        ("pop", lambda eeg: eeg + 600 * (T > 3.3) * np.exp(-np.abs(T - 3.3) / 0.3)),
    ],
)
def test_each_fault_is_named_on_its_own_channel_only(fault, spoil):
    samples = np.vstack([block.samples_uv for block in scenario("continuous", 4).blocks()])[:, :2].copy()
    samples[:, 0] = spoil(samples[:, 0])
    assert states([Block(samples, ("C3", "C4"), 256.0, 0.0)])[-1] == {"C3": fault, "C4": "ok"}


@pytest.mark.parametrize("name", ["flat", "burst-suppression", "hypsarrhythmia"])
def test_a_sick_brain_is_not_a_bad_lead(name):
    assert {state for second in states(scenario(name, 40).blocks()) for state in second.values()} == {"ok"}


@pytest.mark.parametrize("clip", ["helsinki/sub-69_run-01_eeg.edf", "chbmit/sub-chb05_run-01_eeg.edf"])
def test_the_smallest_and_the_largest_real_seizures_pass(data, clip):
    found = [state for second in states(open_recording(data / clip).blocks()) for state in second.values()]
    assert found.count("ok") > 0.97 * len(found)
