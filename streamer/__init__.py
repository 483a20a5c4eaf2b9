"""The running monitor: LSL inlet, bed, alarms, MQTT, record, dashboard, settings and command line."""

__version__ = "0.1.0"
