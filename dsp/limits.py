"""The most that Cotside takes in. What is past a limit is refused before it is read."""

MEGABYTE = 2**20

CHANNELS = 512
LOWEST_RATE_HZ = 100
HIGHEST_RATE_HZ = 16_384
# Longer than any admission's recording, so a time beyond it is a damaged field.
RECORDING_SECONDS = 366 * 86_400
EVENTS = 100_000

SETTINGS_BYTES = MEGABYTE
TABLE_BYTES = 64 * MEGABYTE
LINE_CHARACTERS = MEGABYTE
EDF_RECORD_BYTES = 64 * MEGABYTE
# These two formats take memory in proportion to their length.
TEXT_SIGNAL_BYTES = 4096 * MEGABYTE
XDF_STREAM_BYTES = 1024 * MEGABYTE
