"""Every method, in the order in which they run: the one that bears the alarm comes first."""

from importlib import import_module
from typing import Any

from dsp.errors import InputError, suggest
from models.method import Method

_CLASSES = {
    "seizure": "Seizure",
    "background": "Background",
    "moments": "Moments",
    "gabor": "Gabor",
    "wavelet": "Wavelet",
    "lsdl": "Lsdl",
    "connectivity": "Connectivity",
}

METHOD_NAMES = tuple(_CLASSES)


def method_class(name: str) -> type[Method[Any]]:
    if name not in METHOD_NAMES:
        raise InputError(f'There is no method "{name}". {suggest(name, METHOD_NAMES)}')
    found: type[Method[Any]] = getattr(import_module(f"models.methods.{name}"), _CLASSES[name])
    return found
