"""Checks on scalar options. Each error names the option and says what it may be."""

from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np
from joblib import cpu_count, effective_n_jobs

from hdcs._runtime import code

RECIPES = ("calibrated", "paper")


def _scalar(value: Any) -> Any:
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def is_number(value: Any) -> bool:
    value = _scalar(value)
    return isinstance(value, Real) and not isinstance(value, bool)


def choice(name: str, value: Any, allowed: Collection[str], otherwise: str = "") -> str:
    if isinstance(value, str) and value in allowed:
        return value
    options = ", ".join(map(repr, allowed)) + (f", or {otherwise}" if otherwise else "")
    raise ValueError(f"{name} must be one of {options}; got {value!r}.")


def flag(name: str, value: Any) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name} must be {code('True or False')}; got {value!r}.")


def whole(name: str, value: Any, least: int) -> int:
    """An integer, which may arrive as a float (R sends all numbers so)."""
    if is_number(value) and float(value).is_integer() and value >= least:
        return int(value)
    raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}.")


def number(
    name: str, value: Any, low: float = 0.0, high: float = np.inf, *, closed: bool = False
) -> float:
    """A finite number above ``low`` (or equal to it, if ``closed``) and below ``high``."""
    if is_number(value) and (low <= value if closed else low < value) and value < high:
        return float(value)
    lower = f"of at least {low:g}" if closed else f"above {low:g}"
    upper = f" and below {high:g}" if high < np.inf else ""
    raise ValueError(f"{name} must be a finite number {lower}{upper}; got {value!r}.")


def error_rate(alpha: Any) -> float:
    if is_number(alpha) and 0 < alpha < 1:
        return float(alpha)
    raise ValueError(
        f"alpha is an error rate and must lie strictly between 0 and 1 (0.05 gives 95% "
        f"coverage); got {alpha!r}."
    )


def noise_sd(sigma: Any) -> float | None:
    return None if sigma is None else number("sigma", sigma)


def threads(n_jobs: Any) -> int:
    """The number of threads, counted as joblib does: -1 is every core, None is one."""
    if n_jobs is None:
        return int(effective_n_jobs(None))
    if not (is_number(n_jobs) and float(n_jobs).is_integer() and n_jobs != 0):
        raise ValueError(
            f"n_jobs must be {code('None')} or a whole number other than 0; got {n_jobs!r}."
        )
    return int(n_jobs) if n_jobs > 0 else max(int(cpu_count()) + 1 + int(n_jobs), 1)


def generator(random_state: Any) -> np.random.Generator:
    """A NumPy generator from a seed, a generator of either kind, or None for fresh entropy."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    if random_state is None or isinstance(
        random_state, np.random.Generator | np.random.SeedSequence
    ):
        return np.random.default_rng(random_state)
    return np.random.default_rng(whole("random_state", random_state, 0))
