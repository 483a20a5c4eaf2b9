"""Streams as connectors really describe them, on real LSL."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

from dsp.channels.mapping import Overrides
from simulator.lsl import load_lsl
from streamer.lsl.discovery import find_streams, open_stream
from streamer.store.reading import find_records
from tests.streamer.safety.rig import monitoring
from tests.support import PATIENCE_SECONDS, unique

LABELS = ["F3", "C3", "P3", "F4", "C4", "P4"]
SAMPLES_UV = np.random.default_rng(0).normal(0, 20, (12 * 256, 6)).round().clip(-127, 127)
SPELT = [f"EEG {label.lower()}-REF " for label in LABELS]

# What differs from a clean stream, the factor to its unit, and the bed's settings.
FORMS = {
    "clean": ({}, 1, {}),
    "name": ({"key": "name", "labels": SPELT}, 1, {}),
    "volts": ({"unit": "volts", "form": "double64"}, 1e-6, {}),
    "exponent": ({"unit": "-3"}, 1e-3, {}),
    "int8": ({"form": "int8", "unit": "µV"}, 1, {}),
    "int16": ({"form": "int16", "unit": "0.1 uV"}, 10, {}),
    "int32": ({"form": "int32", "unit": "counts"}, 50, {"unit": "uV", "gain": 0.02}),
    "int64": ({"form": "int64", "unit": "nV"}, 1000, {}),
    "no-unit": ({"unit": ""}, 1, {}),
    "listed": ({"labels": []}, 1, {"channels": "F3,C3,P3,F4,C4,P4"}),
}
REFUSED = {
    "unlabelled": ({"labels": []}, "`channels`"),
    "short": ({"labels": LABELS[:5]}, "describes 5"),
    "irregular": ({"rate_hz": 0}, "not regularly sampled"),
    "text": ({"form": "string"}, "carries text"),
    "slow": ({"rate_hz": 50}, "50 Hz"),
    "pressure": ({"unit": "mmHg"}, "not a voltage"),
}


def outlet(name, labels=LABELS, form="float32", rate_hz=256, unit="microvolts", key="label"):
    lsl = load_lsl()
    info = lsl.StreamInfo(name, "EEG", 6, rate_hz, form, name)
    listing = info.desc().append_child("channels")
    for label in labels:
        listing.append_child("channel").append_child_value(key, label).append_child_value("unit", unit)
    return lsl.StreamOutlet(info)


async def push(source, samples):
    assert await asyncio.to_thread(source.wait_for_consumers, PATIENCE_SECONDS)
    source.push_chunk(samples, (1000 + np.arange(len(samples)) / 256).tolist())


async def test_every_usual_form_gives_the_same_signal(broker_port, tmp_path):
    streams = {name: unique(name) for name in FORMS}
    beds = [{"id": name, "stream": streams[name], **settings} for name, (_, _, settings) in FORMS.items()]
    async with monitoring(tmp_path, broker_port, beds) as screen:
        outlets = {name: outlet(streams[name], **form) for name, (form, _, _) in FORMS.items()}
        for name, (_, factor, _) in FORMS.items():
            await push(outlets[name], SAMPLES_UV * factor)
        labels = [await screen.ever("classification/seizure", bed=name, t=12) for name in FORMS]
        status = await screen.until("status", bed="no-unit")
    assert "microvolts assumed" in status["notes"][0]
    assert [each["probability"] for each in labels] == pytest.approx([labels[0]["probability"]] * len(FORMS), abs=1e-4)
    records = find_records(tmp_path / "state")
    assert len(records) == len(FORMS)
    for record in records:
        np.testing.assert_allclose(np.concatenate([each.samples_uv for each in record.blocks()]), SAMPLES_UV, atol=1e-6)


async def test_a_stream_that_cannot_be_used_is_refused_aloud_with_its_cause(broker_port, tmp_path, caplog):
    streams = {name: unique(name) for name in [*REFUSED, "unstated-volts"]}
    async with monitoring(tmp_path, broker_port, [{"id": name, "stream": streams[name]} for name in streams]) as screen:
        outlets = [outlet(streams[name], **form) for name, (form, _) in REFUSED.items()]
        outlets.append(outlet(streams["unstated-volts"], unit=""))
        await push(outlets[-1], SAMPLES_UV * 1e-6)
        for name, (_, cause) in REFUSED.items():
            assert cause in (await screen.ever("alarm/no_data", bed=name))["message"]
            assert caplog.text.count(cause) >= 1
        assert "--unit V" in (await screen.ever("alarm/signal_quality", bed="unstated-volts"))["message"]
    assert {each["bed"] for each in screen.all("waveform")} == {"unstated-volts"}


def test_a_description_is_not_taken_from_another_outlet_that_has_the_port():
    name, found = unique("amp"), []
    source = outlet(name)
    while not found:
        found = [stream for stream in find_streams() if stream.name == name]
    assert open_stream(found[0], Overrides())[1].mapping.channels == tuple(LABELS)
    with pytest.raises(ConnectionError):
        open_stream(replace(found[0], uid="the one that has closed"), Overrides())
    del source
