import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from jsonschema import Draft7Validator, ValidationError

from models.classifier import Classification
from simulator.synthetic.scenarios import scenario
from streamer.asyncapi import document, published_types
from streamer.bed.bed import Bed, Job
from streamer.messages import Now
from streamer.settings import BedSettings, validated
from tests.support import ROOT


def closed(schema):
    """The published schemas allow new fields. Here, a field that the document lacks is a fault."""
    if not isinstance(schema, dict):
        return [closed(each) for each in schema] if isinstance(schema, list) else schema
    extra = {"additionalProperties": False} if schema.get("type") == "object" and "properties" in schema else {}
    return extra | {key: closed(each) for key, each in schema.items()}


@cache
def validators():
    components = closed(document()["components"])
    return {
        key: Draft7Validator(message["payload"] | {"components": components})
        for key, message in components["messages"].items()
    }


def key_of(kind):
    return "alarm" if kind.startswith("alarm/") else kind.replace("/", ".")


def a_shift(name, age, seconds):
    """All that a live bed says of good signal, bad signal, commands, a silence and its own end."""
    shipped = {each: {"model": "shipped"} for each in ("moments", "lsdl", "connectivity")}
    shipped["lsdl"] |= {"asphyxia_model": "shipped", "grade_model": "shipped"}
    bed = Bed(validated(BedSettings, {"id": "cot-1", "stream": "amp", "age": age, "methods": shipped}))
    yield from bed.start(None, Now(0, 0))
    yield from bed.poll(Now(0, 0))
    for block in scenario(name, seconds + 20).blocks():
        now = Now(block.end_t, block.end_t)
        if block.start_t >= seconds:
            block = replace(block, samples_uv=np.full_like(block.samples_uv, np.nan))
        for result in bed.feed(block, now):
            yield from bed.finish(result, result.run(), now) if isinstance(result, Job) else [result]
        yield from bed.poll(now)
    now = Now(seconds + 40, seconds + 40)
    yield from bed.poll(now)
    for command in (
        {"action": "pause_audio"},
        {"action": "acknowledge", "alarm_id": bed.board.newest("no_data")["id"], "by": "night nurse", "id": "c-1"},
        {"action": "mark", "note": "Handled"},
        {"action": "new_patient", "age": None},
    ):
        validators()["command"].validate(command)
        yield from bed.command(json.dumps(command).encode(), False, now)
    yield from bed.command(b"not JSON", False, now)
    yield from bed.crashed(ValueError(), now)
    yield bed.offline(now)


def test_every_message_published_fits_the_document_and_every_topic_is_published():
    described, seen = document(), set()
    for message in (*a_shift("seizure", "2d", 185), *a_shift("hypsarrhythmia", "5mo", 65), *a_shift("flat", "9y", 12)):
        key = key_of(message.kind)
        validators()[key].validate(json.loads(message.encode(), parse_constant=pytest.fail))
        assert (
            described["channels"][key]["address"].format(bed="cot-1", type=message.payload.get("type")) == message.topic
        )
        assert described["operations"][key]["bindings"]["mqtt"] == {"qos": message.durable, "retain": message.retained}
        seen.add(key)
    # Only a site can train this one's model. Its type is that of others, which were seen.
    assert set(described["channels"]) - seen == {"command", "classification.aetiology"}
    assert published_types()["classification/aetiology"] is Classification


@pytest.mark.parametrize("change", [{"t": "soon"}, {"seizure_seconds_last_hour": None}, {"surprise": 1}])
def test_a_wrong_message_does_not_fit(change):
    good = {"bed": "a", "time": "", "seq": 1, "t": 0, "seizure_seconds_last_hour": 0, "judged_seconds_last_hour": 0}
    validators()["trend.burden"].validate(good)
    with pytest.raises(ValidationError):
        validators()["trend.burden"].validate(good | change)


def test_the_schemas_are_valid_and_say_what_they_hold():
    for key, message in document()["components"]["messages"].items():
        Draft7Validator.check_schema(message["payload"])
        assert message["payload"]["description"], key


def test_the_document_in_docs_is_current():
    stored = json.loads((ROOT / "docs" / "asyncapi.json").read_text(encoding="utf-8"))
    assert stored == document(), "Run: python -m streamer.asyncapi > docs/asyncapi.json"


def test_the_manual_names_every_topic():
    manual = (ROOT / "docs" / "messages.md").read_text(encoding="utf-8")
    assert [topic for topic in published_types() if f"`{topic}`" not in manual] == []
