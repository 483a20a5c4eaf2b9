"""Reads EDF, EDF+ and BDF files a piece at a time, so that memory does not depend on their length."""

from simulator.readers.edf.file import EdfFile, read_edf

__all__ = ["EdfFile", "read_edf"]
