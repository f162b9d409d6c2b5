"""Words for messages. Advice is code that its reader can run, in Python or in R."""

from collections.abc import Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar

_READER_USES_R = ContextVar("reader_uses_r", default=False)
# An option such as cov_type='HC3' is valid in both languages, and needs no entry.
_IN_R = {
    "sample_weight": "weights",
    "sample_weight=": "weights=",
    "groups": "cluster",
    "groups=": "cluster=",
    "None": "NULL",
    "standardize=True": "standardize=TRUE",
    "True or False": "TRUE or FALSE",
    "discover()": "discover(fit)",
    "infer_effect(features)": "infer_effect(fit, features)",
    "prediction_interval": "predict",
    "DebiasedLogisticRegression": "hdcs(..., family=binomial)",
    "DebiasedCoxRegression": "hdcs(..., family='cox')",
    "SparseAdditiveRegression": "hdcs_additive()",
    "DebiasedRegression": "hdcs()",
    "TwoStepStein": "hdcs_mean_set()",
    "UniformLasso": "hdcs_uniform_set()",
    "SparsityAdaptiveBall": "hdcs_sparsity_ball()",
}


@contextmanager
def advice_for_r(wanted: bool = True) -> Iterator[None]:
    """Within this, `code` gives R."""
    token = _READER_USES_R.set(wanted)
    try:
        yield
    finally:
        _READER_USES_R.reset(token)


def code(python: str, r: str | None = None) -> str:
    """A piece of advice in the reader's language. The usual names need no ``r``."""
    in_r = _IN_R[python] if r is None else r
    return in_r if _READER_USES_R.get() else python


def error_rate_as_given(alpha: float) -> str:
    """The argument that asked for this error rate."""
    return code(f"alpha={alpha:g}", f"level={1 - alpha:g}")


def agreeing(things: Sized | int, one: str, several: str) -> str:
    """The form of a word that agrees with this many things."""
    return one if (len(things) if isinstance(things, Sized) else things) == 1 else several


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "3 rows"."""
    return f"{count} {agreeing(count, noun, noun + 's')}"


def drop_or_impute(other_way: str = "") -> str:
    """The advice on missing values."""
    return (
        f"Drop or impute them first{other_way}. One imputed copy makes intervals too short, so fit "
        f"several and combine them with {code('hdcs.pool', 'mice::pool')}"
    )
