"""Internal: helpers that any folder may use: compilation, threads, progress and warnings."""

# ruff: noqa: F401

from hdcs._runtime._progress import progress
from hdcs._runtime._quantiles import chi2_upper, two_sided, upper_quantile
from hdcs._runtime._threads import Workers, chunks, serial_blas, thread_pool
from hdcs._runtime._typing import Bools, Floats, Ints
from hdcs._runtime._warnings import (
    ConvergenceWarning,
    CoverageWarning,
    DesignWarning,
    ExtrapolationWarning,
    HdcsWarning,
    first_outside_frame,
    listing,
    public_call,
    warn,
    warn_of_constants,
)
from hdcs._runtime._wording import (
    advice_for_r,
    agreeing,
    code,
    counted,
    drop_or_impute,
    error_rate_as_given,
)
