"""Numbers in, numbers out: no I/O, no clock and no model. Signals are arrays of (samples, channels)."""
