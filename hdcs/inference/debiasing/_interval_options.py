"""The options that concern intervals, checked."""

from dataclasses import dataclass, replace
from typing import Any

from hdcs._inputs import _options
from hdcs._inputs._row_structure import RowStructure
from hdcs._runtime import code
from hdcs.inference.covariance._estimators import COVARIANCES


@dataclass(frozen=True)
class IntervalOptions:
    """The checked options that concern intervals."""

    recipe: str
    sigma: float | None
    lam_prime: float | None
    direction: str
    cov_type: str
    lam_prime_constant: float | None = None
    whiten: bool = False
    route: str = "auto"  # Or "least-squares" or "debiased", where the user has asked for one.
    without: frozenset[str] = frozenset()  # The corrections that are switched off.

    @classmethod
    def read(cls, params: dict[str, Any]) -> "IntervalOptions":
        lam_prime = params.get("lam_prime")
        if lam_prime is not None:
            name = "lam_prime, a fraction of the loading's largest entry,"
            lam_prime = _options.number(name, lam_prime, 0, 1, closed=True)
        constant = params.get("lam_prime_constant")
        options = cls(
            _options.choice("recipe", params.get("recipe", "calibrated"), _options.RECIPES),
            _options.noise_sd(params.get("sigma")),
            lam_prime,
            _options.choice("direction", params.get("direction", "qp"), ("qp", "lp")),
            _options.choice("cov_type", params.get("cov_type", "nonrobust"), COVARIANCES),
            None if constant is None else _options.number("lam_prime_constant", constant),
            _options.flag("whiten", params.get("whiten", False)),
        )
        if options.whiten and options.cov_type != "HAC":
            raise ValueError("whiten is for a series, so it needs cov_type='HAC'.")
        if constant is not None and lam_prime is not None:
            raise ValueError(
                "lam_prime and lam_prime_constant both set the direction's bound. "
                "Give only one of them."
            )
        if constant is not None and options.recipe != "paper":
            raise ValueError(
                "lam_prime_constant is the published tuning, and depends on the columns' units. "
                "Use it with recipe='paper', or give lam_prime instead."
            )
        if options.sigma is not None and options.cov_type != "nonrobust":
            raise ValueError(
                f"sigma says that every row has the same noise, and cov_type={options.cov_type!r} "
                "that they differ. Give only one of them."
            )
        return options

    def for_rows(self, rows: RowStructure, unpenalised: bool = False) -> "IntervalOptions":
        """With the covariance that these rows need, unless one was chosen; or a refusal. An
        ``unpenalised`` fit with two-way clusters gets that of fixest."""
        clustered, sampled = rows.clusters is not None, rows.weights_if("sampling") is not None
        if self.recipe == "paper" and (rows.dependent or rows.weights is not None):
            raise ValueError(
                f"recipe='paper' is for independent, unweighted rows. For {code('sample_weight')}, "
                f"{code('groups')} or cov_type='HAC', use recipe='calibrated'."
            )
        if self.sigma is not None and (clustered or sampled):
            raise ValueError(
                "A known sigma gives standard errors only for independent rows, so it cannot be "
                f"combined with {code('groups')} or sampling weights. Leave sigma out."
            )
        if self.cov_type == "nonrobust":
            usual = "CR2" if rows.crossed is None else "CR1" if unpenalised else "CR3"
            return replace(self, cov_type=usual if clustered else "HC3" if sampled else "nonrobust")
        if clustered != self.cov_type.startswith("CR"):
            raise ValueError(
                f"cov_type={self.cov_type!r} "
                + (
                    f"ignores {code('groups')}. Use 'CR2' or 'CR1'."
                    if clustered
                    else f"needs {code('fit(X, y, groups=...)', 'cluster=')}, which gives each "
                    "row's cluster."
                )
            )
        return self
