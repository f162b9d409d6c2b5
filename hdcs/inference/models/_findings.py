"""What checks and corrections find. `checks._advice` and the families have the sentences."""

from typing import NamedTuple

from hdcs._runtime import Bools


class Finding(NamedTuple):
    statistic: float
    pvalue: float
    where: str = ""


NO_FINDING = Finding(0.0, 1.0)


class Check(NamedTuple):
    """A row of `diagnose`: what its statistic is, what was found, whether the fit allows for that,
    and the way out."""

    test: str
    finding: Finding
    allowed_for: bool
    remedy: str


class Cause(NamedTuple):
    """A warning, and the estimates that it is about."""

    message: str
    harmed: Bools


class Report(NamedTuple):
    """What a summary says of a correction."""

    facts: dict[str, str]
    warnings: tuple[str, ...] = ()
