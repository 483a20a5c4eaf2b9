"""What can be set, and the settings file."""

from streamer.settings.broker import BrokerSettings
from streamer.settings.loading import load_settings, validated
from streamer.settings.schema import BedSettings, LslSettings, Settings, bed_id_from, require_bed_id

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
