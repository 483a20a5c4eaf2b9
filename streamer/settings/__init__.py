"""What can be set, and the settings file."""

from streamer.settings.loading import load_settings, validated
from streamer.settings.schema import BedSettings, BrokerSettings, LslSettings, Settings, bed_id_from

__all__ = [
    "BedSettings",
    "BrokerSettings",
    "LslSettings",
    "Settings",
    "bed_id_from",
    "load_settings",
    "validated",
]
