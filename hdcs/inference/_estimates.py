"""The result of inference on coefficients, means, contrasts or a component."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hdcs._help._complete import documented_methods
from hdcs._inputs import _memory, _options
from hdcs._inputs._tables import read_vector
from hdcs._runtime._quantiles import two_sided
from hdcs._runtime._typing import Bools, Floats, Ints
from hdcs.fitting._families import GAUSSIAN, POISSON, Family
from hdcs.inference.covariance._joint import JointTest, MaxT, normal_scores, tail, wald
from hdcs.inference.covariance._residuals import Uncertainty
from hdcs.report import _plots
from hdcs.report._summary import Summary, percent

_ADJUSTMENTS = {
    "max-t": "max-t",
    "holm": "holm",
    "bonferroni": "bonferroni",
    "fdr": "fdr_bh",
    "fdr_bh": "fdr_bh",
    "fdr_by": "fdr_by",
}
_LEGEND = (
    "Report 'estimate' and its interval, from which the penalty's shrinkage is removed. "
    "'penalized' is the shrunken value that predictions use. 'max bias' is the most that "
    "one undetected effect could bias the estimate, in standard errors; up to 0.5 is "
    "harmless. P-values are not adjusted for multiple testing."
)
_POSTERIOR_LEGEND = (
    "'estimate' is the posterior mean, under a prior that allows for a few large effects and for "
    "many small ones. 'penalized' is the same quantity from the penalised fit. A p-value is the "
    "least error rate at which the interval leaves out 0."
)


def ranking(tvalues: Floats, first: Bools | None) -> Ints:
    """The order in which a table that is cut short lists its rows."""
    return np.lexsort((-np.abs(tvalues), np.zeros(tvalues.size) if first is None else ~first))


def rows_shown(shown: int | str, total: int, some_first: bool) -> str:
    """What such a table says of itself."""
    which = (
        "are shown: first the features that the fit found to matter, then the largest |t|"
        if some_first
        else "with the largest |t| are shown"
    )
    return f"The {shown} of {total} estimates {which}. Raise max_rows to see more."


@dataclass(frozen=True)
class Description:
    """What a summary says besides the numbers."""

    title: str
    guarantee: str
    facts: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    exact: bool = False
    curve: bool = False
    ratio: str = ""
    notes: tuple[str, ...] = ()
    posterior: bool = False  # Whether the estimates are posterior means, which have no exposure.
    residual_df: float = np.inf  # What pooling takes for the complete data, if tests are normal.


@documented_methods
@dataclass(frozen=True, repr=False, eq=False)
class Estimates:
    """Estimates with their joint law, as the ``infer_*`` methods return them.

    The names follow statsmodels. A quantity that the data cannot identify has an infinite
    standard error, an infinite interval and a p-value of 1.

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_linear()
    >>> estimates = hdcs.DebiasedRegression().fit(sim.data, sim.target).infer_coef()
    >>> list(estimates.params.index[estimates.adjusted_pvalues("max-t") < 0.01])
    ['x0', 'x1', 'x2']
    """

    _labels: pd.Index
    _values: Floats
    _penalized: Floats
    _law: Uncertainty
    _shape: Floats  # A factor of the correlations that the max-t law uses.
    _identified: Bools
    _exposure: Floats
    _seed: int
    _about: Description
    _scale: Family = GAUSSIAN  # The law is that of ``_values``; results show their ``mean``.
    # The factor by which each value was corrected for attenuation. It is rough, so an interval also
    # spans the one without it.
    _stretch: Floats | float = 1.0
    # The attenuation that could have gone unnoticed. An interval spans its correction too.
    _reach: Floats | float = 1.0

    def _exponentiated(self, wanted: bool) -> "Estimates":
        if not _options.flag("exponentiate", wanted):
            return self
        if self._scale is not GAUSSIAN:
            raise ValueError("These are on the response's scale already, so do not exponentiate.")
        title = f"{self._about.title}; as {self._about.ratio or 'ratio'}s"
        return replace(self, _scale=POISSON, _about=replace(self._about, title=title))

    @cached_property
    def _slopes(self) -> Floats:
        """For the delta method."""
        return np.ones(len(self)) if self._scale is GAUSSIAN else self._scale.variance(self._values)

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, index=self._labels, name=name, copy=True)

    @property
    def _factors(self) -> Floats:
        return self._law.factor

    @property
    def _df(self) -> float | Floats:
        return self._law.df

    @cached_property
    def _errors(self) -> Floats:
        return np.where(self._identified, np.linalg.norm(self._factors, axis=1), np.inf)

    @cached_property
    def _random(self) -> Bools:
        return self._identified & (self._errors > 0)

    @cached_property
    def _max_t(self) -> MaxT:
        df = self._df if np.ndim(self._df) == 0 else np.inf
        return MaxT(self._shape[self._random], float(df), self._seed)

    def _on_common_scale(self, tvalues: Floats) -> Floats:
        """t statistics with their own degrees of freedom become normal ones."""
        return tvalues if np.ndim(self._df) == 0 else normal_scores(tvalues, self._df)

    def _studentised(self, null: float | Floats = 0.0) -> Floats:
        out = np.zeros(len(self))
        return np.divide(self._values - null, self._errors, out=out, where=self._random)

    def __len__(self) -> int:
        return len(self._labels)

    @property
    def params(self) -> pd.Series:
        """The debiased estimates."""
        return self._series(self._scale.mean(self._values), "estimate")

    @property
    def penalized(self) -> pd.Series:
        """The same quantities from the penalised fit, which shrinks them towards zero."""
        return self._series(self._scale.mean(self._penalized), "penalized")

    @property
    def bse(self) -> pd.Series:
        """Standard errors; for a probability, a rate or a ratio, by the delta method."""
        slopes = np.where(self._identified, self._slopes, 1.0)
        return self._series(self._errors * slopes, "std_err")

    @property
    def tvalues(self) -> pd.Series:
        """Estimates over their standard errors."""
        return self._series(self._studentised(), "t")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for the value zero, not adjusted for multiplicity."""
        return self._series(self._pvalues(), "pvalue")

    def _pvalues(self, null: Any = 0.0) -> Floats:
        return tail(self._studentised(null), self._df)

    @property
    def bias_exposure(self) -> pd.Series:
        """The bias, in standard errors, that one feature too weak to be selected could cause.

        It is a worst case over the features. At 0.5 a 95% interval would still cover 92% of
        the time; at 1, 83%. Least squares has none, and it is NaN for posterior estimates.
        """
        return self._series(self._exposure, "bias_exposure")

    @property
    def df_resid(self) -> float | pd.Series:
        """The degrees of freedom of the t statistics; infinite where they are normal.

        With ``cov_type="CR2"`` each estimate has its own, and this is a Series.
        """
        return (
            float(self._df) if np.ndim(self._df) == 0 else self._series(np.asarray(self._df), "df")
        )

    def _critical(self, alpha: float, jointly: bool) -> float | Floats:
        if np.ndim(self._df) == 0:
            return self._max_t.critical(alpha) if jointly else two_sided(alpha, float(self._df))
        each = float(tail(np.array(self._max_t.critical(alpha)), np.inf)) if jointly else alpha
        return -special.stdtrit(self._df, each / 2)

    def _ends(self, alpha: float, jointly: bool) -> tuple[Floats, Floats]:
        half = self._errors * self._critical(alpha, jointly)
        ends = np.array([self._values - half, self._values + half])
        plain = ends / self._stretch
        spanned = np.concatenate([ends, plain, plain * self._reach])
        return spanned.min(axis=0), spanned.max(axis=0)

    def conf_int(
        self, alpha: float = 0.05, simultaneous: bool = False, exponentiate: bool = False
    ) -> pd.DataFrame:
        """Give a confidence interval for each estimate.

        Returns
        -------
        DataFrame
            The columns ``lower`` and ``upper``.
        """
        alpha = _options.error_rate(alpha)
        jointly = _options.flag("simultaneous", simultaneous)
        shown, (lower, upper) = (
            self._exponentiated(exponentiate)._scale.mean,
            self._ends(alpha, jointly),
        )
        bounds = {"lower": shown(lower), "upper": shown(upper)}
        return pd.DataFrame(bounds, index=self._labels)

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of the estimates.

        Returns
        -------
        DataFrame
            A row and a column for each estimate.
        """
        _memory.require(
            2.0 * len(self) ** 2,
            f"The covariance of {len(self)} estimates",
            "Infer on fewer; conf_int, adjusted_pvalues and joint_test do not need it.",
        )
        factors = self._factors * self._slopes[:, None]
        cov = factors @ factors.T
        cov[~self._identified] = cov[:, ~self._identified] = 0.0
        np.fill_diagonal(cov, self.bse.to_numpy() ** 2)
        return pd.DataFrame(cov, index=self._labels, columns=self._labels, copy=False)

    def adjusted_pvalues(self, method: str = "max-t") -> pd.Series:
        """Adjust the p-values for testing every estimate.

        Unidentified quantities do not count as tests.

        Parameters
        ----------
        method : {"max-t", "holm", "bonferroni", "fdr_bh", "fdr", "fdr_by"}
            The first three control the family-wise error, and ``"max-t"`` uses the estimates'
            correlation to do so. ``"fdr_bh"`` (or ``"fdr"``) and ``"fdr_by"`` control the false
            discovery rate, after Benjamini with Hochberg and with Yekutieli.

        Returns
        -------
        Series
            An adjusted p-value for each estimate.
        """
        method = _ADJUSTMENTS[_options.choice("method", method, _ADJUSTMENTS)]
        if len(self) == 1 and self._about.posterior:
            return self.pvalues.rename("adjusted_pvalue")
        adjusted, tvalues = np.ones(len(self)), self._studentised()
        if method == "max-t":
            adjusted[self._random] = self._max_t.pvalues(
                self._on_common_scale(tvalues)[self._random]
            )
        elif self._random.any():
            from statsmodels.stats.multitest import multipletests

            alone = tail(tvalues, self._df)[self._random]
            adjusted[self._random] = multipletests(alone, method=method)[1]
        return self._series(adjusted, "adjusted_pvalue")

    def joint_test(self, value: Any = 0.0, method: str = "auto") -> JointTest:
        """Test that all the quantities equal ``value``.

        Parameters
        ----------
        value : float or array
            The null hypothesis: one number, or one for each estimate.
        method : {"auto", "wald", "max-t"}
            ``"wald"`` is the F test. ``"max-t"`` uses the largest t statistic, and works for
            any number of estimates, more than the rows included. ``"auto"`` takes Wald's for
            least squares or for up to five estimates, since their biases add up in it.

        Returns
        -------
        JointTest
            The ``statistic``, ``pvalue``, ``df`` and ``method``.
        """
        method = _options.choice("method", method, ("auto", "wald", "max-t"))
        if _options.is_number(value):
            value = np.full(len(self), value)
        null = read_vector(value, "value", len(self), self._labels)
        with np.errstate(all="ignore"):
            null = self._scale.linear(null)
        if not np.isfinite(null).all():
            raise ValueError("value must be a probability or rate that these means could have.")
        tvalues = self._studentised(null)[self._random]
        if tvalues.size == 0:
            raise ValueError("There is nothing to test: none of these quantities is identified.")
        if len(self) == 1 and self._about.posterior:
            return JointTest(float(tvalues[0] ** 2), float(self._pvalues(null)[0]), 1, "wald")
        if method == "wald" or (method == "auto" and (self._about.exact or tvalues.size <= 5)):
            if test := wald(self._law, np.flatnonzero(self._random), tvalues):
                return test
            if method == "wald":
                raise ValueError(
                    f"The {tvalues.size} estimates are linearly dependent, or too many for the "
                    "clusters or periods, so there is no Wald test. Use method='max-t'."
                )
        scores = np.abs(self._on_common_scale(self._studentised(null)))[self._random]
        pvalue = self._max_t.pvalues(scores.max(keepdims=True))
        return JointTest(
            float(abs(tvalues[scores.argmax()])), float(pvalue[0]), tvalues.size, "max-t"
        )

    def summary_frame(
        self, alpha: float = 0.05, simultaneous: bool = False, exponentiate: bool = False
    ) -> pd.DataFrame:
        """Tabulate every estimate.

        Returns
        -------
        DataFrame
            The estimate, its standard error, t value, p-value and interval, its
            `bias_exposure`, and its counterpart in the penalised fit.
        """
        shown = self._exponentiated(exponentiate)
        series = (shown.params, shown.bse, self.tvalues, self.pvalues)
        frame = pd.DataFrame({s.name: s.to_numpy() for s in series}, index=self._labels)
        frame[["lower", "upper"]] = self.conf_int(alpha, simultaneous, exponentiate).to_numpy()
        frame = frame.assign(bias_exposure=self._exposure, penalized=shown.penalized.to_numpy())
        return frame if np.ndim(self._df) == 0 else frame.assign(df=self._df)

    def _top(self, max_rows: int | None, first: Bools | None = None) -> Ints:
        if max_rows is None or len(self) <= _options.whole("max_rows", max_rows, 1):
            return np.arange(len(self))
        return ranking(self._studentised(), first)[: int(max_rows)]

    def summary(
        self,
        alpha: float = 0.05,
        simultaneous: bool = False,
        max_rows: int | None = 20,
        exponentiate: bool = False,
    ) -> Summary:
        """Describe the estimates with the largest ``|t|``, and their guarantee.

        Returns
        -------
        Summary
            Print it, or render it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        return self._exponentiated(exponentiate)._summarise(alpha, simultaneous, max_rows, None)

    def _summarise(
        self, alpha: float, simultaneous: bool, max_rows: int | None, first: Bools | None
    ) -> Summary:
        frame = self.summary_frame(alpha, simultaneous).iloc[self._top(max_rows, first)]
        own_df = frame.pop("df") if "df" in frame else None
        frame = frame[["penalized", *frame.columns[:-1]]].round({"t": 2, "bias_exposure": 2})
        ends = f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"
        frame.columns = ["penalized", "estimate", "std err", "t", "P>|t|", *ends, "exposure"]
        if own_df is not None:
            frame.insert(4, "df", own_df.round(1).to_numpy())
        about = self._about
        notes = [_POSTERIOR_LEGEND if about.posterior else _LEGEND, *about.notes]
        if about.posterior:
            del frame["exposure"]
        if len(frame) < len(self):
            notes.append(rows_shown(len(frame), len(self), first is not None))
        facts = about.facts | {"Intervals": _interval_label(alpha, simultaneous)}
        interval = ("penalized", "estimate", *ends)
        return Summary(
            about.title, facts, about.guarantee, frame, tuple(notes), about.warnings, interval
        )

    def plot(
        self,
        alpha: float = 0.05,
        simultaneous: bool = False,
        max_rows: int | None = 20,
        ax: Any = None,
        exponentiate: bool = False,
    ) -> Any:
        """Plot the top estimates with their intervals, or a curve with both of its bands.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        if self._about.curve:
            pointwise, joint = self.summary_frame(alpha), self.summary_frame(alpha, True)
            return _plots.band(pointwise, joint, percent(alpha), ax)
        frame = self.summary_frame(alpha, simultaneous, exponentiate).iloc[self._top(max_rows)]
        ratio = (self._about.ratio or "ratio") if exponentiate else None
        return _plots.forest(
            frame, frame["penalized"].to_numpy(), _interval_label(alpha, simultaneous), ax, ratio
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _interval_label(alpha: float, simultaneous: bool) -> str:
    return f"{percent(alpha)} {'simultaneous' if simultaneous else 'pointwise'}"
