"""Back ends by name."""

from hdcs.backends._interface import NATIVE, Backend

BACKENDS: dict[str, Backend] = {"native": NATIVE}
