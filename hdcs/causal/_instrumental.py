"""Instrumental variables, with many controls, many instruments or both."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd

from hdcs._help._complete import documented
from hdcs._inputs import _options
from hdcs._inputs._scaling import Sample
from hdcs._runtime import CoverageWarning, code, counted, listing, serial_blas, warn
from hdcs.causal._anderson_rubin import AndersonRubinSet, anderson_rubin
from hdcs.causal._roles import CausalEstimator, Roles, as_estimates
from hdcs.causal._two_stages import WEAK, TwoStages
from hdcs.inference._description import Description
from hdcs.inference._estimates import Estimates
from hdcs.inference._method import Controls, Method, describe_errors
from hdcs.inference._plug_in_lasso import ORTHOGONAL_SOURCE, PLUG_IN_SOURCE
from hdcs.inference.checks import _advice as advice
from hdcs.inference.covariance._law import Law
from hdcs.inference.debiasing._interval_options import IntervalOptions
from hdcs.inference.debiasing._working_sample import whiten
from hdcs.regression._binding import OnClassOrInstance
from hdcs.report._summary import Summary

_COVARIANCES = ("nonrobust", "HC0", "HC1", "HC2", "HC3", "CR1", "CR2", "CR3")


@documented
class DebiasedIVRegression(CausalEstimator):
    """The coefficients of endogenous features, from instruments, given many controls.

    Lassos with plug-in penalties select the instruments that predict the endogenous features, and
    the controls that predict those, the instruments or the response. The estimate is two-stage
    least squares on what they select.

    Parameters
    ----------
    lam : {"plugin", 0}
        The penalty that theory gives, or none: plain two-stage least squares.
    select : {"both", "controls", "instruments"}
        What the lassos may leave out. If there are only as many instruments as endogenous features,
        all of them are used.
    keep : labels, positions or mask
        The controls and instruments that are always used.
    cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "CR1", "CR2", "CR3"}
        The standard errors. If none is given they are HC2, or HC0 with ``lam=0``; with ``groups``,
        as in `DebiasedRegression`.

    Attributes
    ----------
    first_stage_ : DataFrame
        For each endogenous feature: the effective ``F`` statistic of the instruments in use, their
        ``partial_r2``, whether they are ``weak``, and the ``instruments`` themselves.

    References
    ----------
    Belloni, Chen, Chernozhukov and Hansen, "Sparse models and methods for optimal instruments with
    an application to eminent domain".

    Chernozhukov, Hansen and Spindler, "Post-selection and post-regularization inference in linear
    models with many controls and instruments".

    Examples
    --------
    >>> import hdcs, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X, Z, shared = rng.normal(size=(200, 100)), rng.normal(size=(200, 50)), rng.normal(size=200)
    >>> d = Z[:, 0] + X[:, 0] + shared
    >>> y = 2 * d + X[:, 0] + shared + rng.normal(size=200)
    >>> model = hdcs.DebiasedIVRegression().fit(X, y, endogenous=d, instruments=Z)
    >>> model.first_stage_["instruments"].item(), model.anderson_rubin().contains(2)
    (['instrument0'], True)
    """

    first_stage_: pd.DataFrame

    def __init__(
        self,
        lam: str | float = "plugin",
        *,
        select: str = "both",
        keep: Any = None,
        cov_type: str | None = None,
        weight_type: str = "precision",
        random_state: Any = 0,
    ) -> None:
        self._store(locals())

    @staticmethod
    def _given(endogenous: Any, instruments: Any) -> dict[str, Any]:
        if endogenous is None or instruments is None:
            raise ValueError("Give endogenous= and instruments=: their columns, or their names.")
        return {"endogenous": endogenous, "instruments": instruments}

    def fit(
        self,
        X: Any,
        y: Any,
        *,
        endogenous: Any = None,
        instruments: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
        absorb: Any = None,
    ) -> Self:
        """Select the instruments and the controls, and fit both stages.

        Parameters
        ----------
        X : array, DataFrame or None
            The controls, if there are any. There is always an intercept.
        endogenous : array, Series, DataFrame, str or list
            The features whose coefficients are wanted, or the names of those columns of ``X``,
            which are then no controls.
        instruments : array, Series, DataFrame, str or list
            The excluded instruments, given in the same ways.

        Returns
        -------
        self
            The fitted model.
        """
        by_row = {"sample_weight": sample_weight, "groups": groups, "absorb": absorb}
        return self._fit_roles(self._read(X, y, self._given(endogenous, instruments), **by_row), X)

    @OnClassOrInstance
    @documented
    def from_formula(
        self,
        formula: str,
        data: Any,
        *,
        endogenous: Any = None,
        instruments: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
        absorb: Any = None,
        missing: str = "raise",
        **options: Any,
    ) -> Self:
        """Fit a formula to a data frame.

        Parameters
        ----------
        formula : str
            The response and the controls, as in ``"y ~ age + C(region)"`` or ``"y ~ 1"``.
        endogenous : str or list
            Their columns or terms, as in ``"np.log(price)"``. A dot in the formula leaves them out.
        instruments : str or list
            The same for the instruments, as in ``"C(quarter) + C(quarter):C(state)"``.

        Returns
        -------
        estimator
            A fitted model.
        """
        by_row = {"sample_weight": sample_weight, "groups": groups, "absorb": absorb}
        given = self.set_params(**options)._given(endogenous, instruments)
        return self._fit_formula(formula, data, missing, given, **by_row)

    def _covariance(self, roles: Roles, plain: bool) -> str:
        rows = roles.data.rows
        usual = "nonrobust" if rows.clusters is not None else "HC0" if plain else "HC2"
        chosen = usual if self.cov_type is None else self.cov_type
        intervals = IntervalOptions.read(
            {"cov_type": _options.choice("cov_type", chosen, _COVARIANCES)}
        )
        return intervals.for_rows(rows, plain).cov_type

    def _learn(self, roles: Roles) -> None:
        data, (endogenous, instruments) = roles.data, roles.places.values()
        if not (plain := _options.is_number(self.lam) and self.lam == 0):
            _options.choice("lam", self.lam, ("plugin",), "0")
        select = _options.choice("select", self.select, ("both", "controls", "instruments"))
        if not 0 < endogenous.size <= instruments.size:
            raise ValueError(
                f"There are too few instruments: {instruments.size} for "
                f"{counted(endogenous.size, 'endogenous feature')}. Each needs one of its own."
            )
        sample = Sample.of(data.table.values, data.y, True, data.rows)
        if (flat := ~sample.scaling.live[endogenous]).any():
            within = " within the levels of absorb" * bool(data.rows.absorbed)
            raise ValueError(f"{listing(roles.names(endogenous[flat]))} does not vary{within}.")
        kept = [roles.kept(self.keep), *[roles.controls] * (plain or select == "instruments")]
        kept += [instruments] * (
            plain or select == "controls" or instruments.size == endogenous.size
        )
        working, free = (
            whiten(sample, sample.y, sample.weights, None),
            np.unique(np.concatenate(kept)),
        )
        cov_type = self._covariance(roles, plain)
        stages = TwoStages(working, roles.controls, endogenous, instruments, free, cov_type)
        if (count := int(working.scaling.live[free].sum())) + 1 >= sample.count:
            raise ValueError(
                f"{count} unpenalised controls and instruments would fit the {sample.count:g} rows "
                "exactly. Let the lassos select among them, with lam='plugin' and select='both'."
            )
        with serial_blas:
            strengths = np.array([stages.strength(k) for k in range(endogenous.size)])
            used, _ = stages.selected[0], stages.solution
        # The best of many useless instruments has about this F by chance.
        chance = 2 * np.log(max(np.setdiff1d(instruments, free).size, 1))
        columns = {"F": strengths[:, 0], "partial_r2": strengths[:, 1]}
        columns |= {"weak": strengths[:, 0] < WEAK + chance}
        self.first_stage_ = pd.DataFrame(columns, roles.names(endogenous))
        self.first_stage_["instruments"] = [list(roles.names(used))] * endogenous.size
        self._stages, self._seed = stages, int(self._generator().integers(2**31))
        self._warnings = tuple(warn(text, CoverageWarning) for text in self._doubts())

    def _doubts(self) -> Iterator[str]:
        stages, first = self._stages, self.first_stage_
        way_out = f"{code('anderson_rubin()', 'anderson_rubin(fit)')} holds however weak they are."
        way_out = way_out if len(first) == 1 else "Seek stronger ones."
        if not stages.identified:
            count = stages.selected[0].size
            found = (
                "No instrument was selected that adds to the controls"
                if count == 0
                else (
                    f"The {counted(count, 'instrument')} in use cannot tell the endogenous "
                    "features from the controls or from each other"
                )
            )
            yield (
                f"{found}, so the intervals are infinite. To use instruments whatever their "
                f"strength, name them in keep. {way_out}"
            )
        elif first["weak"].any():
            yield (
                f"The instruments are weak for {listing(first.index[first['weak']])}: the "
                f"effective F is {first['F'].min():.3g}. The estimate is then biased, and its "
                f"interval may miss. {way_out}"
            )
        if (unseen := np.broadcast_to(stages.solution[1].unseen, len(first)) > 0.1).any():
            yield advice.on_one_unit(first.index[unseen], "cluster")

    def _method(self, roles: Roles) -> Method:
        stages, (instruments, controls) = self._stages, self._stages.selected
        selects = np.setdiff1d(np.append(stages.controls, stages.instruments), stages.kept).size > 0
        errors, sources = describe_errors(stages.cov_type, roles.data.rows)
        selection = (
            "Lassos with plug-in penalties selected the instruments that predict the endogenous "
            "features, and the controls that predict those, the instruments or the response."
        )
        steps = (
            f"Two-stage least squares was fitted to {roles.data.y.size} rows with hdcs, using "
            f"{instruments.size} of {counted(stages.instruments.size, 'instrument')} and "
            f"{controls.size} of {counted(stages.controls.size, 'control')}.",
            *[selection] * selects,
            errors,
        )
        references = (*[PLUG_IN_SOURCE, ORTHOGONAL_SOURCE] * selects, *sources)
        used = Controls(self.first_stage_.index, roles.data.features.labels, controls, None)
        return Method("post-lasso-iv" if selects else "2sls", steps, references, used)

    def infer_coef(self) -> Estimates:
        """Estimate the coefficients of the endogenous features.

        Returns
        -------
        Estimates
            One for each. Their intervals need strong instruments.
        """
        roles, stages, first = self._fitted_roles(), self._stages, self.first_stage_
        (coef, errors, weights), sample = stages.solution, stages.sample
        units = sample.y_spread * sample.scaling.inverse[stages.endogenous]
        identified, shape = (
            np.full(coef.size, stages.identified),
            weights if sample.rows.dependent else None,
        )
        law = Law(coef * units, errors, identified, self._seed, shape).widened(units)
        (instruments, controls), method = stages.selected, self._method(roles)
        facts = roles.data.facts() | {
            "Controls": f"{controls.size} of {stages.controls.size}",
            "Instruments": f"{instruments.size} of {stages.instruments.size}",
            "First-stage F": ", ".join(f"{value:.3g}" for value in first["F"]),
            "Covariance": stages.cov_type,
        }
        sparse = "few controls matter, " * (method.name != "2sls")
        guarantee = (
            "each interval covers about as often as it states, if the instruments are strong, act "
            "only through the endogenous features and are as good as random given the controls, "
            f"{sparse}and {sample.rows.assumption}."
        )
        title = "Coefficients: two-stage least squares" + ", after selection" * bool(sparse)
        return as_estimates(
            first.index, law, Description(title, guarantee, method, facts, self._warnings)
        )

    def anderson_rubin(self, alpha: float = 0.05) -> AndersonRubinSet:
        """Give a confidence set that holds however weak the instruments are.

        Returns
        -------
        AndersonRubinSet
            Its ``intervals`` may be unbounded, several, or none. ``contains`` tests a value.
        """
        if self._fitted_roles().places["endogenous"].size > 1:
            raise ValueError("The Anderson-Rubin set is for a fit with one endogenous feature.")
        with serial_blas:
            return anderson_rubin(self._stages, _options.error_rate(alpha))

    def summary(self, alpha: float = 0.05) -> Summary:
        """Describe the estimates, their guarantee and the first stage.

        Returns
        -------
        Summary
            Print it, or render it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        return self.infer_coef().summary(alpha)
