"""Will these intervals cover on my design?"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.linalg import LinearOperator
from sklearn.base import clone

from hdcs._help._complete import documented, documented_methods
from hdcs._inputs import _options
from hdcs._inputs._estimator import Estimator
from hdcs._inputs._features import Features
from hdcs._inputs._labels import read_clusters
from hdcs._inputs._row_structure import read_weights
from hdcs._inputs._scaling import standardise_columns
from hdcs._inputs._tables import read_points, read_table
from hdcs._runtime import Floats
from hdcs.datasets._scenario import Scenario
from hdcs.inference.debiasing._least_squares import LeastSquares
from hdcs.regression._debiased import DebiasedRegression
from hdcs.regression._path_estimator import PathEstimator
from hdcs.regression._penalized import PenalizedRegression
from hdcs.report import _plots
from hdcs.report._summary import Summary, percent
from hdcs.sets.sparsity._estimator import SparsityAdaptiveBall
from hdcs.sets.sparsity._scaled_data import probed_size
from hdcs.sets.stein._base import MeanSetEstimator
from hdcs.sets.stein._noise import SigmaRange
from hdcs.studies._runner import Runner, average
from hdcs.studies.audit._simulation import Simulation, family_of

# The options that a linear fit takes over from the audited model.
_SHARED: tuple[str, ...] = (
    "fit_intercept",
    "penalty_factor",
    "keep",
    "weight_type",
    "cov_type",
    "cv",
    "n_jobs",
)
_SHARED += ("whiten",)


@documented_methods
@dataclass(frozen=True, repr=False, eq=False)
class Audit:
    """The result of `audit`.

    Attributes
    ----------
    table : DataFrame
        For each kind of target: ``coverage`` and mean ``length`` with their Monte Carlo errors
        (``*_se``), and the share of intervals that are ``unbounded``, which the length leaves
        out. A set's length is twice its radius.

    Examples
    --------
    >>> import hdcs
    >>> X = hdcs.datasets.make_sparse_linear(40, 3).data
    >>> list(hdcs.audit(hdcs.UniformLasso(), X, replicates=10, n_jobs=1).table.index)
    ['coefficient vector', 'non-zero coefficients']
    """

    table: pd.DataFrame
    alpha: float
    _facts: dict[str, Any]

    def summary(self) -> Summary:
        """Describe the table, with a warning for each target that is clearly covered too seldom.

        Returns
        -------
        Summary
            Print it, or render it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        table, confidence = self.table, 1 - self.alpha
        short = table.index[table["coverage"] + 2 * table["coverage_se"] < confidence]
        return Summary(
            f"Audit of {percent(self.alpha)} coverage",
            self._facts,
            "none beyond this design, these coefficients and this noise.",
            table,
            warnings=tuple(f"Coverage falls short for: {target}." for target in short),
        )

    def plot(self, ax: Any = None) -> Any:
        """Plot each coverage with two Monte Carlo errors either side.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        return _plots.coverage(
            self.table["coverage"], self.table["coverage_se"], 1 - self.alpha, ax
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _by_position(model: Any, features: Features) -> Any:
    """A copy whose per-feature options no longer need the labels."""
    fitted = getattr(model, "_features", features)  # It knows a formula's terms.
    model, params = clone(model), model.get_params(deep=False)
    if params.get("keep") is not None:
        known = fitted if fitted.labels.equals(features.labels) else features
        model.set_params(keep=known.locate(params["keep"]))
    for name in ("penalty_factor", "lam"):
        if isinstance(params.get(name), dict | pd.Series):
            model.set_params(**{name: features.read_each(params[name], name)})
    if params.get("candidates") is not None:
        model.set_params(candidates=[features.locate(chosen) for chosen in params["candidates"]])
    return model


def _own_sigma(model: Any) -> float:
    """The model's sigma, the middle of its range (the low end if that is open), or else 1."""
    own = model.get_params().get("sigma")
    if isinstance(model, MeanSetEstimator):
        known, partly = model._read_sigma()
        if isinstance(partly, SigmaRange):
            return (partly.low + partly.high) / 2 if partly.high < np.inf else partly.low
        own = known or own
    return own if _options.is_number(own) and own > 0 else 1.0


def _fitted_truth(model: Any, X: Floats, scenario: Scenario) -> tuple[Floats, Scenario]:
    """The pilot's unshrunken coefficients; and its residuals, scaled up to the noise, or else its
    linear predictor at the columns' means. Curves and sets get the truth of a linear fit."""
    if has_sigma := family_of(model).has_sigma:
        model = DebiasedRegression(**{k: v for k, v in model.get_params().items() if k in _SHARED})
    problem = clone(model).fit(X, scenario.response, **scenario.by_row())._fitted().problem
    refit = LeastSquares(problem.working, problem.pilot.features, problem.pilot.cv_error)
    standard = np.zeros(X.shape[1])
    standard[refit.columns] = refit.coef
    coef, intercept = problem.working.original(standard)
    if not has_sigma:
        return coef, replace(scenario, intercept=float(intercept + X.mean(axis=0) @ coef))
    residual = (scenario.response - intercept - X @ coef) * refit.residuals.inflation
    return coef, replace(scenario, residual=residual)


def _check_scenario(model: Any, scenario: Scenario) -> None:
    if not isinstance(model, PathEstimator) and (scenario.by_row() or scenario.placebos):
        raise ValueError(
            f"{type(model).__name__} takes neither weights, groups nor placebos. To see what "
            "clusters do to it, pass use_groups=False."
        )
    if scenario.placebos and scenario.response is None:
        raise ValueError("placebos are added beside the real response, so they need y.")
    if scenario.weights is not None and (
        model.weight_type == "frequency" or not scenario.weights.all()
    ):
        raise ValueError(
            "audit draws noise for each row, so its weights must be positive, and not frequencies. "
            "Drop or repeat the rows instead."
        )


@documented
def audit(
    model: Any,
    X: Any,
    *,
    coef: Any = "sparse",
    n_nonzero: int | None = None,
    signal: float = 1.0,
    noise: str = "gaussian",
    sigma: float | None = None,
    alpha: float = 0.05,
    replicates: int = 200,
    n_jobs: int | None = -1,
    random_state: Any = 0,
    checkpoint: str | Path | None = None,
    scheduler: str | None = None,
    groups: Any = None,
    cluster_correlation: float = 0.5,
    use_groups: bool = True,
    serial_correlation: float = 0.0,
    sample_weight: Any = None,
    y: Any = None,
    placebos: int = 0,
    mean_method: str = "each",
) -> Audit:
    """Simulate responses on your own design, and measure how often ``model`` covers.

    Coefficients and sets are scored from a fit on all rows. New responses and means are scored
    on a tenth of the rows, from a fit on the others. A Cox model is audited without strata.

    Parameters
    ----------
    model : estimator
        Any of this package's; it is left as it is. A `PenalizedRegression` is audited as the
        `DebiasedRegression` with its options.
    coef : {"sparse", "dense"}, array, Series or dict
        The true coefficients. ``"sparse"`` draws a few anew in each replicate, and ``"dense"``
        spreads the same energy over all the features. Given coefficients stay fixed.
    n_nonzero : int
        How many coefficients ``"sparse"`` draws; 3 if not given.
    signal : float
        They are uniform within ``2 * signal * sigma`` per standard deviation of the feature.
    noise : {"gaussian", "heavy-tailed", "heteroskedastic"}
        Heavy tails are Student's t with 3 degrees of freedom. Heteroskedastic noise grows with
        the mean's distance from its average. Classes and counts are drawn from their own law, about
        even odds or a mean of 1; heavy-tailed counts have three times Poisson's variance. Times to
        an event are exponential, and a third of them are censored, or as many as in ``y``.
    sigma : float
        The noise's standard deviation: by default the model's own ``sigma``, the middle of its
        range, or else 1. A model with ``sigma_df`` gets a new estimate in each replicate.
    replicates : int
        The number of responses to simulate.
    n_jobs : int or None
        The number of worker processes; -1 uses every core. No result depends on it.
    scheduler : str
        The address of a Dask scheduler, which then runs the replicates.
    checkpoint : path
        A file for finished replicates, so that the same call resumes after a kill.
    groups : array or Series
        Each row's cluster. Whole clusters are held out.
    cluster_correlation : float
        The share of the noise's variance that the rows of a cluster have in common.
    use_groups : bool
        Whether the fit is told the clusters.
    serial_correlation : float
        The noise is AR(1) down the rows, with this correlation. The last rows are held out.
    sample_weight : array
        Passed to the fit. Precision weights also divide the noise's variance.
    y : array
        Your response. The truth is then the least-squares refit of the features that clearly
        matter to it, and the noise is its residuals with random signs, by cluster if there are any.
        Classes and counts are drawn from that refit.
    placebos : int
        With ``y``: leave it as it is, add this many random columns, and score their intervals
        against zero. They are assigned by cluster, or have ``serial_correlation``, if given.
    mean_method : {"each", "average"}
        The ``method`` of ``infer_mean``. With ``"average"``, every held-out row's mean is scored,
        and for a continuous response so is ``explained_variance``.

    Returns
    -------
    Audit
        The coverage and length for each kind of target, with a summary and a plot.

    Examples
    --------
    >>> import hdcs
    >>> X = hdcs.datasets.make_sparse_linear(60, 100).data
    >>> result = hdcs.audit(hdcs.DebiasedRegression(recipe="paper"), X, replicates=20, n_jobs=1)
    >>> bool(result.table.loc["non-zero coefficients", "coverage"] < 0.5)
    True
    """
    if not isinstance(model, Estimator):
        raise ValueError(f"model must be an instance of an hdcs estimator; got {model!r}.")
    if isinstance(model, PenalizedRegression):
        model = DebiasedRegression(**model.get_params(deep=False))
    rng = _options.generator(random_state)
    labels = X.index if isinstance(X, pd.DataFrame) else None
    if isinstance(X, LinearOperator) and isinstance(model, SparsityAdaptiveBall):
        features = Features(pd.RangeIndex(X.shape[1]), False, "audit")
        unit = np.full(X.shape[1], 1 / probed_size(X, False, rng))
    else:
        table = read_table(X)
        X, features = table.values, Features.of(table, model)
        unit = standardise_columns(X, True)[1].inverse
    model, shown = _by_position(model, features), " ".join(repr(model).split())
    n, family = X.shape[0], family_of(model)
    clusterings = [] if groups is None else read_clusters(groups, n, labels)
    if len(clusterings) > 1:
        raise ValueError("audit does not simulate two-way clusters. Give one factor as groups.")
    scenario = Scenario(
        clusterings[0] if clusterings else None,
        _options.flag("use_groups", use_groups),
        _options.number("cluster_correlation", cluster_correlation, 0, 1, closed=True),
        _options.number("serial_correlation", serial_correlation, -1, 1),
        None if sample_weight is None else read_weights(sample_weight, n, labels),
        None if y is None else family.read_response(y, n, labels, model.get_params()),
        placebos=_options.whole("placebos", placebos, 0),
    )
    _check_scenario(model, scenario)
    if _options.choice("mean_method", mean_method, ("each", "average")) == "average" and (
        scenario.placebos or not hasattr(model, "infer_mean")
    ):
        raise ValueError("mean_method is for a model with infer_mean, and not with placebos.")
    if model.get_params().get("competing") == "fine-gray":
        raise ValueError("An audit simulates one kind of event, so it takes no Fine-Gray model.")
    if "event" in model.get_params():
        model = clone(model).set_params(event=None)  # From here on, the event is coded as 1.
    _options.choice(
        "noise" + f" for a {family.name} model" * (not family.has_sigma), noise, family.noises
    )
    if not family.has_sigma and sigma is not None:
        raise ValueError("Classes and counts have no sigma. Set the effects' size with signal.")
    sparse = isinstance(coef, str) and coef == "sparse"
    simulated = not sparse or (noise != "gaussian" and family.has_sigma) or sigma is not None
    if y is not None and (
        simulated or n_nonzero is not None or (serial_correlation and not placebos)
    ):
        raise ValueError(
            "With y, the truth and the noise are the data's own. Leave out coef, n_nonzero, noise, "
            "sigma and (unless it is for placebos) serial_correlation."
        )
    if scenario.response is not None and not scenario.placebos:
        coef, scenario = _fitted_truth(model, X, scenario)
    elif isinstance(coef, str):
        _options.choice("coef", coef, ("sparse", "dense"), "an array")
    else:
        coef = read_points(coef, "coef", features.labels, sparse_ok=True).values[0]
    live = int(np.count_nonzero(unit))
    count = min(3, live) if n_nonzero is None else _options.whole("n_nonzero", n_nonzero, 0)
    if count > live:
        raise ValueError(f"n_nonzero is {count}, but only {live} columns of X vary.")
    if sigma is None:
        sigma = _own_sigma(model)
    simulation = Simulation(
        model,
        X,
        unit,
        coef,
        count,
        _options.number("signal", signal, closed=True),
        noise,
        _options.number("sigma", sigma),
        _options.error_rate(alpha),
        scenario,
        mean_method,
    )
    path = None if checkpoint is None else Path(checkpoint)
    name = f"audit {simulation.fingerprint()}" if path else "audit"
    rows = Runner(n_jobs, scheduler, path, int(rng.integers(2**31))).run(
        name, simulation, [{}], replicates
    )
    means = average(rows, ["target"], ["coverage", "length", "unbounded"]).set_index("target")
    means = means.drop(columns=["unbounded_se", "replicates"])
    means = means.fillna({"length": np.inf, "length_se": np.inf})
    facts = {"Model": shown, **simulation.facts(), "Replicates": int(replicates)}
    return Audit(means, simulation.alpha, facts)
