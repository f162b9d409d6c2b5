"""What every estimator with a penalty path shares: fitting, formulas, new rows and the path."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from hdcs._help._complete import documented, documented_methods
from hdcs._inputs._estimator import Estimator
from hdcs._inputs._formula import FormulaFit, column_names, named_columns, read_formula
from hdcs._inputs._row_structure import read_by_row
from hdcs._inputs._schema import read_frame
from hdcs._inputs._tables import Table, read_vector
from hdcs._inputs._terms import callers_names
from hdcs._inputs._training import Training
from hdcs._runtime import Floats
from hdcs.fitting._adoption import Foreign, adopt
from hdcs.fitting._columns import Columns
from hdcs.fitting._fit_options import FitOptions
from hdcs.fitting._model import FittedRegression
from hdcs.inference.models import Debiase, DebiasedModel, Family
from hdcs.regression._binding import OnClassOrInstance
from hdcs.report import _plots

_OFFSET_NEEDED = (
    "The fit had an offset, so these rows need one too: pass offset=, or 0 for none. "
    "scikit-learn's cross-validation does not pass it on by itself. There, use a model from "
    "from_formula(..., offset='column'), or enable metadata routing and request offset for both "
    "fit and score."
)


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


@documented_methods
class PathEstimator(Estimator):
    """An estimator is its parameters and its family. What it learns is in ``_model``."""

    coef_: Floats
    intercept_: float
    lam_: float
    lam_path_: Floats
    cv_mean_: Floats | None
    cv_se_: Floats | None
    _model: FittedRegression
    _formula: FormulaFit | None = None
    _family: ClassVar[Family]
    _debiase: ClassVar[Debiase | None] = None  # In place of the family's own debiaser.

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep a constructor's arguments as they came, as scikit-learn requires."""
        self.__dict__.update({name: arguments[name] for name in self._get_param_names()})

    def _columns(self, data: Training, options: FitOptions) -> Columns:
        return Columns()

    def _learn(self, data: Training, options: FitOptions) -> FittedRegression:
        params, columns = self.get_params(deep=False), self._columns(data, options)
        problem = self._family.fit(data, options, params, columns)
        return DebiasedModel.of(self._family, problem, type(self)._debiase)

    def _keeps_storage(self) -> bool:
        """Whether a large sparse or narrow design can be fitted as it is, and need not be made
        dense."""
        chosen = [str(getattr(self, name, None)) for name in ("backend", "penalty", "recipe")]
        return chosen[0] == "native" and chosen[1] != "dantzig" and chosen[2] != "paper"

    def _refuse(self, arguments: Iterable[str]) -> None:
        for argument in arguments:
            if reason := self._family.refusal(argument, type(self).__name__):
                raise ValueError(reason)

    def _read_data(
        self, X: Any, y: Any, by_row: dict[str, Any]
    ) -> tuple[Training, FitOptions, FormulaFit | None]:
        formula, by_row = self._formula, _given(**by_row)
        self._refuse(by_row)
        if formula is not None and not (X is None and y is None):
            formula = formula.refit(X, y, by_row, self._family.formula_response)
            by_row = by_row if formula is None else {}
        if formula is None:
            data = self._family.read(self, X, y, **by_row)
        else:
            data = formula.training(self, by_row)
        options = FitOptions.read(self.get_params(deep=False), data.features)
        if data.kept.size < data.total:
            options = options.for_rows(data.kept, data.total)
        return data, options, formula

    def _fit(self, X: Any, y: Any, **by_row: Any) -> Self:
        data, options, formula = self._read_data(X, y, by_row)
        model = self._learn(data, options)
        learnt = model.attributes()
        if isinstance(model, DebiasedModel):
            learnt |= self._family.attributes(data, model, self.get_params(deep=False))
        self.__dict__.pop("fixed_effects_", None)
        self.__dict__.update(learnt, _model=model, _formula=formula)
        self._remember(data.features)
        return self

    def _adopt(self, foreign: Foreign) -> Self:
        """Let another program's solution of the same problem stand for the fit's own."""
        model = self._fitted()
        fitted = replace(model.problem.fitted, fit=adopt(model, foreign))
        self._model = replace(model, fit=fitted.fit, problem=replace(model.problem, fitted=fitted))
        self.__dict__.update(self._model.attributes())
        return self

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        if self._formula is not None:
            twin._formula = replace(self._formula, cloned=True)
        return twin

    @OnClassOrInstance
    @documented
    def from_formula(
        self,
        formula: str,
        data: Any,
        *,
        sample_weight: Any = None,
        groups: Any = None,
        missing: str = "raise",
        offset: Any = None,
        trials: Any = None,
        absorb: Any = None,
        strata: Any = None,
        **options: Any,
    ) -> Self:
        """Fit a formula to a data frame.

        Parameters
        ----------
        formula : str
            The model, as in ``"y ~ a + C(b)"``. A dot stands for every column that is not
            otherwise used.
        sample_weight : array, Series or str
            Each row's weight, with the meaning that ``weight_type`` gives, or the name of that
            column.
        groups : array, Series, DataFrame, str or list
            Each row's cluster, or the name of that column. Two names, as ``["firm", "year"]`` or
            ``"firm + year"``, give two-way clusters.
        offset : array, Series or str
            A known term in each row's linear predictor, or the name of that column. It is for
            the logistic, the Poisson and the Cox model.
        trials : array, Series or str
            Each row's number of binomial trials, or the name of that column. It is for the
            logistic model.
        absorb : array, Series, DataFrame, str or list
            Each row's level of each factor whose fixed effects are removed, or the names of those
            columns. It is for the linear model.
        strata : array, Series, DataFrame, str or list
            Each row's stratum, or the names of the columns whose combinations are the strata. It
            is for the Cox model.

        Returns
        -------
        estimator
            A fitted model. Its methods take new rows as data frames like ``data``, and encode
            them as the training rows were encoded.
        """
        if self._formula is not None and not self._formula.encoding.has_intercept:
            self.set_params(fit_intercept=True)  # It was the last formula's choice.
        by_row = _given(sample_weight=sample_weight, groups=groups, offset=offset)
        by_row |= _given(trials=trials, absorb=absorb, strata=strata)
        self._refuse(by_row)
        of_classes = is_classifier(self) and trials is None
        self._formula = read_formula(formula, data, missing, callers_names(), by_row, of_classes)
        terms, encoding = self._formula.terms, self._formula.encoding
        uses = {"Surv": terms.is_survival, "- 1": not encoding.has_intercept}
        uses["offset"] = bool(terms.offsets)
        self._refuse(name for name, used in uses.items() if used)
        self.set_params(**options)
        if not self._formula.encoding.has_intercept:
            self.set_params(fit_intercept=False)
        return self._fit(None, None)

    def _fitted(self) -> Any:
        """What `_learn` returned."""
        self._fitted_features()
        return self._model

    def _new_rows(self, X: Any, *, lone_row: bool = True) -> Table:
        """The rows, with their features in training order."""
        features = self._fitted_features()
        if self._formula is not None:
            X = self._formula.design(X).drop(columns=self._formula.terms.offsets)
        return features.read_rows(X, lone_row=lone_row, compact=self._keeps_storage())

    def _for_new_rows(self, X: Any, name: str, given: Any, inherit: bool = True) -> Any:
        """The new rows' weights or offset: as given, or from the column that the formula's had."""
        if self._formula is None:
            return given
        frame, usual = read_frame(X), self._formula.named.get(name)
        if given is None and inherit and usual and any(column in frame for column in usual):
            given = usual
        names = column_names(given, frame)
        return given if names is None else named_columns(frame, names, "The new data")

    def _new_rows_and_offset(
        self, X: Any, offset: Any, lone_row: bool = True
    ) -> tuple[Table, Floats]:
        rows = self._new_rows(X, lone_row=lone_row)
        offset, count = self._for_new_rows(X, "offset", offset), len(rows.rows)
        formula, trained = self._formula, self._fitted().sample.rows.offset
        in_terms = np.zeros(count)
        if formula is not None and formula.terms.offsets:
            design = formula.design(X)[formula.terms.offsets]
            in_terms = read_vector(design.sum(axis=1, skipna=False), "offset", count)
            offset = 0.0 if offset is None and "offset" not in formula.by_row else offset
        if (offset is None) != (trained is None):
            raise ValueError(
                _OFFSET_NEEDED
                if offset is None
                else "The fit had no offset, so these rows take none."
            )
        labels = rows.rows if rows.indexed else None
        offset = in_terms + read_by_row(0.0 if offset is None else offset, count, labels, "offset")
        self._family.check_new_offset(offset, trained)
        return rows, offset

    @property
    def coef_path_(self) -> Floats:
        """The coefficients, one row for each strength of ``lam_path_``."""
        model = self._fitted()
        return model.sample.original(model.coef_path())[0]

    @property
    def intercept_path_(self) -> Floats:
        """The intercept at each strength of ``lam_path_``."""
        model = self._fitted()
        return model.sample.original(model.coef_path())[1] + model.fit.intercepts

    def plot_cv(self, ax: Any = None) -> Any:
        """Plot the cross-validated error against the penalty strength.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        loss = self._fitted().options.loss.name
        if self.cv_mean_ is None or self.cv_se_ is None:
            raise ValueError("This fit used no cross-validation. Fit with lam='cv' or lam='1se'.")
        return _plots.cv_curve(self.lam_path_, self.cv_mean_, self.cv_se_, self.lam_, loss, ax)

    def plot_path(self, ax: Any = None) -> Any:
        """Plot each feature's effect against the penalty strength.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        model = self._fitted()
        sizes = model.columns.by_feature(model.coef_path() * model.sample.y_spread)
        plain = model.columns.starts is None
        ylabel = "coefficient per s.d. of the feature" if plain else "s.d. of the component"
        frame = pd.DataFrame(sizes, columns=model.features.labels)
        return _plots.path(self.lam_path_, frame, model.fit.index, ylabel, ax)
