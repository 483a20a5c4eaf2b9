"""A signal gives the same messages however it is cut, with every method on."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.filters.resample import Resampler
from dsp.kernels import compile_kernels, compiled_variants
from simulator.synthetic.scenarios import scenario
from streamer.bed.bed import Bed, Job
from streamer.messages import Now, strict_json
from streamer.settings import BedSettings


def signal(amplifier, seed, rate_hz=None):
    blocks = list(scenario("brief-seizure", 34, seed, amplifier).blocks())
    whole = replace(blocks[0], samples_uv=np.concatenate([block.samples_uv for block in blocks]))
    if rate_hz is None:
        return whole
    resampler = Resampler(whole.rate_hz, rate_hz, len(whole.channels))
    return replace(whole, samples_uv=resampler.process(whole.samples_uv), rate_hz=rate_hz)


def results(blocks):
    bed, found = Bed(BedSettings(id="cot", age="2d")), []
    for block in blocks:
        now = Now(block.end_t, block.end_t)
        for result in bed.feed(block, now):
            found += bed.finish(result, result.run(), now) if isinstance(result, Job) else [result]
    return [
        (
            message.kind,
            strict_json({key: value for key, value in message.payload.items() if key not in ("time", "seq")}),
        )
        for message in found
        if message.kind.startswith(("features/", "classification/", "quality", "trend/aeeg"))
    ]


@pytest.mark.parametrize("shape", [("nicolet", None), ("neuromap", None), ("nicolet", 250)])
@settings(max_examples=2)
@given(seed=st.integers(0, 1000))
def test_chunks_of_1_7_or_1000_samples_give_the_same_messages(shape, seed):
    whole = signal(shape[0], seed, shape[1])
    expected = results([whole])
    assert {"features/moments", "features/gabor", "classification/seizure"} <= {kind for kind, _ in expected}
    for size in (1, 7, 1000):
        assert results(whole.split(size)) == expected


def test_no_kernel_is_compiled_once_samples_flow():
    compile_kernels()
    before = compiled_variants()
    for amplifier in ("nicolet", "neuromap"):
        results(signal(amplifier, 0).split(100))
    assert compiled_variants() == before
