"""What can be set, and the settings file."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamer.settings.broker import BrokerSettings
from streamer.settings.section import bed_id_from, require_bed_id, validated

if TYPE_CHECKING:
    from streamer.settings.loading import load_settings
    from streamer.settings.schema import BedSettings, LslSettings, Settings

__all__ = [
    "BedSettings",
    "BrokerSettings",
    "LslSettings",
    "Settings",
    "bed_id_from",
    "load_settings",
    "require_bed_id",
    "validated",
]

# These bring in every method, and with them numba and SciPy, which a command such as `ack` should not wait for.
_HEAVY = {"BedSettings": "schema", "LslSettings": "schema", "Settings": "schema", "load_settings": "loading"}


def __getattr__(name: str) -> Any:
    if name not in _HEAVY:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_HEAVY[name]}"), name)
