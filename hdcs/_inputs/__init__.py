"""Internal: the one place where input is checked, labelled and standardised."""

from hdcs._runtime import _memory  # noqa: F401
