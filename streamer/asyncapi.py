"""The AsyncAPI document, generated from the message types: `python -m streamer.asyncapi > docs/asyncapi.json`."""

import json
import re
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, JsonSchemaValue

from models.registry import METHOD_NAMES, method_class
from streamer import __version__
from streamer.messages import TOPIC_ROOT, Message
from streamer.payloads import PAYLOADS, Command, Envelope

_MODE: JsonSchemaMode = "serialization"
_PARAMETERS = {"bed": "The bed's id.", "type": "The alarm's type, as in its payload."}
_DESCRIPTION = (
    "What a Cotside monitor publishes and accepts. Payloads are strict JSON, with null for a number that is "
    "unavailable. Later versions may add topics and fields, so ignore those that you do not know."
)


class _Draft7(GenerateJsonSchema):
    """AsyncAPI's schemas are JSON Schema draft 7."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tuple_schema(self, schema: Any) -> JsonSchemaValue:
        return {"items" if key == "prefixItems" else key: value for key, value in super().tuple_schema(schema).items()}


def published_types() -> dict[str, Any]:
    """Each topic below a bed's own that a monitor publishes, with the type of its fields."""
    return PAYLOADS | {topic: kind for name in METHOD_NAMES for topic, kind in method_class(name).outputs.items()}


def _reference(*path: str) -> dict[str, str]:
    return {"$ref": "/".join(("#", *path))}


def _with_envelope(schema: JsonSchemaValue, envelope: JsonSchemaValue) -> JsonSchemaValue:
    return schema | {
        "properties": envelope["properties"] | schema["properties"],
        "required": list(dict.fromkeys([*envelope["required"], *schema.get("required", ())])),
    }


def document() -> dict[str, Any]:
    types = published_types() | {"command": Command}
    adapters = [(topic, _MODE, TypeAdapter(kind)) for topic, kind in (types | {"envelope": Envelope}).items()]
    roots, shared = TypeAdapter.json_schemas(
        adapters, ref_template="#/components/schemas/{model}", schema_generator=_Draft7
    )
    named = shared["$defs"]
    schemas = {topic: named[root["$ref"].rpartition("/")[2]] for (topic, _), root in roots.items()}

    channels, operations, messages = {}, {}, {}
    for topic in types:
        key = topic.removesuffix("/{type}").replace("/", ".")
        address, sample, received = f"{TOPIC_ROOT}/{{bed}}/{topic}", Message("", topic, {}), topic == "command"
        messages[key] = {"payload": schemas[topic] if received else _with_envelope(schemas[topic], schemas["envelope"])}
        channels[key] = {
            "address": address,
            "parameters": {name: {"description": _PARAMETERS[name]} for name in re.findall(r"{(\w+)}", address)},
            "messages": {key: _reference("components", "messages", key)},
        }
        operations[key] = {
            "action": "receive" if received else "send",
            "channel": _reference("channels", key),
            "bindings": {"mqtt": {"qos": int(received or sample.durable), "retain": sample.retained}},
        }
    used = json.dumps([messages, named])
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Cotside",
            "version": __version__,
            "description": f"{_DESCRIPTION}\n\n{schemas['envelope']['description']}",
        },
        "defaultContentType": "application/json",
        "servers": {"embedded": {"host": "127.0.0.1:1883", "protocol": "mqtt", "protocolVersion": "3.1.1"}},
        "channels": channels,
        "operations": operations,
        "components": {
            "messages": messages,
            "schemas": {name: schema for name, schema in named.items() if f'/schemas/{name}"' in used},
        },
    }


if __name__ == "__main__":
    print(json.dumps(document(), indent=1))
