"""Reads the EEG stream of an XDF file."""

from simulator.readers.xdf.file import read_xdf

__all__ = ["read_xdf"]
