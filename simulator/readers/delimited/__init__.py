"""Reads a signal saved as text: a row for each sample and a column for each channel."""

from simulator.readers.delimited.file import read_delimited

__all__ = ["read_delimited"]
