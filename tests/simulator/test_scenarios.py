import numpy as np
import pytest
from scipy import signal

from dsp.errors import InputError
from simulator.synthetic.drills import drills
from simulator.synthetic.scenarios import SCENARIOS, scenario


def samples(*arguments):
    return np.vstack([block.samples_uv for block in scenario(*arguments).blocks()])


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_seed_settles_the_signal(name):
    first = samples(name, 3, 1)
    assert np.isfinite(first).all()
    np.testing.assert_array_equal(first, samples(name, 3, 1))
    assert not np.allclose(first, samples(name, 3, 2))


@pytest.mark.parametrize(("amplifier", "shape"), [("nicolet", (512, 21)), ("neuromap", (256, 24))])
def test_each_amplifier_has_its_rate_and_channels(amplifier, shape):
    assert samples("continuous", 2, 0, amplifier).shape == shape


@pytest.mark.parametrize("name", ["spike-seizure", "harmonic-seizure"])
def test_a_seizure_lies_where_its_event_says_and_slows_down(name):
    recording, whole = scenario(f"flat+{name}", 90), samples(f"flat+{name}", 90)
    (event,) = (each for each in recording.events if each.label == "seizure")
    focus = whole[:, recording.channels.index(event.channels[0])]
    large = np.flatnonzero(focus.reshape(90, 256).std(axis=1) > 4)
    assert (large[0], large[-1] + 1) == pytest.approx((event.onset_t, event.end_t), abs=1)
    assert focus.std() > 5 * whole[:, recording.channels.index("O1")].std()

    def period(start):
        part = signal.detrend(focus[start * 256 :][: 8 * 256])
        return 100 + signal.correlate(part, part)[len(part) + 99 :][:200].argmax()

    assert period(70) > 1.2 * period(22)


def test_a_misspelt_scenario_gets_the_nearest_name():
    with pytest.raises(InputError, match="patting"):
        scenario("seizure+pating")


def test_drills_come_with_and_without_body_leads():
    made = list(drills(1, 0))
    assert {"seizure", "patting", "hypsarrhythmia"} <= {drill.kind for drill in made}
    assert {"ECG" in drill.block.channels for drill in made} == {True, False}
