"""Completes a numpydoc docstring from the signature and the shared entries.

A docstring describes only what is its own. `documented` adds the entries of the other parameters,
puts them all in the signature's order, and states each default. Under "Attributes" and
"References", a line that is just the name of a shared entry stands for that entry.
"""

import inspect
import re
from typing import Any, TypeVar

from hdcs._help._entries import ATTRIBUTES, FOR_LIKELIHOODS, FOR_MEAN_SETS, PARAMETERS, REFERENCES

_Public = TypeVar("_Public")
_ORDER = ("", "Parameters", "Returns", "Attributes", "Notes", "References", "Examples")


def _sections(text: str) -> dict[str, str]:
    """The text under each heading; the opening text has the heading ""."""
    parts = re.split(r"(?m)^(\w+)\n-{3,}\n", inspect.cleandoc(text))
    return {name: body.strip() for name, body in zip(["", *parts[1::2]], parts[::2], strict=True)}


def _entries(section: str) -> dict[str, str]:
    """Each entry, under its name. An entry is an unindented line with the indented ones below."""
    found = re.findall(r"(?m)^\S.*(?:\n +.*)*", section)
    return {entry.partition("\n")[0].partition(" : ")[0].lstrip("*"): entry for entry in found}


_SHARED = {
    "Parameters": _entries(PARAMETERS),
    "Attributes": _entries(ATTRIBUTES),
    "References": REFERENCES,
}


def _with_default(entry: str, default: Any) -> str:
    heading, _, meaning = entry.partition("\n")
    if default is None:
        heading += ", optional"
    elif default is not inspect.Parameter.empty:
        heading += ", default " + repr(default).replace("'", '"')
    return f"{heading}\n{meaning}"


def _complete(public: Any, narrowed: str = "") -> None:
    if not public.__doc__:  # Python was told to discard docstrings.
        return
    sections = _sections(public.__doc__)
    known = _SHARED["Parameters"] | _entries(narrowed) | _entries(sections.get("Parameters", ""))
    parameters = inspect.signature(public).parameters
    sections["Parameters"] = "\n".join(
        _with_default(known[name], parameter.default)
        for name, parameter in parameters.items()
        if name != "self"
    )
    for heading, gap in [("Attributes", "\n"), ("References", "\n\n")]:
        entries = _entries(sections.get(heading, "")).values()
        sections[heading] = gap.join(_SHARED[heading].get(entry, entry) for entry in entries)
    public.__doc__ = "\n\n".join(
        f"{heading}\n{'-' * len(heading)}\n{sections[heading]}".lstrip()
        for heading in sorted(sections, key=_ORDER.index)
        if sections[heading]
    )


def documented(public: _Public) -> _Public:
    """Complete the docstring of a function, or those of a class and its public methods."""
    _complete(public)
    return documented_methods(public) if inspect.isclass(public) else public


def documented_likelihood(estimator: _Public) -> _Public:
    """As `documented`, for an estimator that penalises a likelihood."""
    _complete(estimator, FOR_LIKELIHOODS)
    return documented_methods(estimator)


def documented_mean_set(estimator: _Public) -> _Public:
    """As `documented`, for an estimator of a set for the mean."""
    _complete(estimator, FOR_MEAN_SETS)
    return documented_methods(estimator)


def documented_methods(owner: _Public) -> _Public:
    """Complete only the methods' docstrings, in a class that users do not construct."""
    for name, member in vars(owner).items():
        # scikit-learn adds methods of its own to each estimator.
        if (
            inspect.isfunction(member)
            and not name.startswith("_")
            and member.__module__ == owner.__module__
        ):
            _complete(member)
    return owner
