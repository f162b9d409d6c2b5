"""What ran, in the words of a methods section."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hdcs._inputs._row_structure import RowStructure
from hdcs._runtime import Ints, counted
from hdcs.inference.models import Correction, Estimation

_ERRORS = {
    "nonrobust": "were the model's own",
    "HAC": "allowed for serial correlation, by the equal-weighted cosine estimator",
    "CR": "allowed for correlation within clusters",
    "cluster-robust": "allowed for correlation within clusters",
}
_SOURCES = {
    "CR3": 'Hansen, "Jackknife standard errors for clustered regression"',
    "two-way": 'Cameron, Gelbach and Miller, "Robust inference with multiway clustering"',
    "HAC": 'Lazarus, Lewis, Stock and Watson, "HAR inference: recommendations for practice"',
    "CR2": 'Bell and McCaffrey, "Bias reduction in standard errors for linear regression with '
    'multi-stage samples"',
}


class Controls(NamedTuple):
    """The positions, among ``features``, of those that all the ``estimates`` adjust for, and of
    those that each does alone."""

    estimates: pd.Index
    features: pd.Index
    shared: Ints
    own: list[Ints] | None


@dataclass(frozen=True, repr=False, eq=False)
class Method:
    """What produced some `Estimates`. Printed, it is a paragraph for a methods section.

    Attributes
    ----------
    name : str
        Such as ``"debiased"`` or ``"least-squares"``; for ``infer_coef``, the ``method`` that ran.
    steps : tuple of str
        A sentence for each step that was taken.
    references : tuple of str
        The papers behind those steps.

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_linear()
    >>> method = hdcs.DebiasedRegression().fit(sim.data, sim.target).infer_coef("x0").method
    >>> method.name, "x1" in method.controls["x0"]
    ('debiased', True)
    """

    name: str
    steps: tuple[str, ...]
    references: tuple[str, ...]
    _controls: Controls | None = None

    @cached_property
    def controls(self) -> dict[Any, list[Any]]:
        """For each estimate, the features that were selected or kept to adjust it for."""
        if self._controls is None:
            return {}
        estimates, features, shared, own = self._controls
        each = (
            shared if own is None else np.union1d(shared, own[i]) for i in range(len(estimates))
        )
        return {
            label: [name for name in features[np.sort(columns).astype(int)] if name != label]
            for label, columns in zip(estimates, each, strict=True)
        }

    def __repr__(self) -> str:
        sources = [f"References: {'; '.join(self.references)}."] if self.references else []
        return textwrap.fill(" ".join([*self.steps, *sources]), 80, break_on_hyphens=False)


def describe_errors(covariance: str, rows: RowStructure) -> tuple[str, list[str]]:
    """A sentence on the standard errors, and its sources."""
    kind = _ERRORS.get(covariance.rstrip("123"), "allowed for noise of unequal variance")
    keys = [covariance, *["two-way"] * (rows.crossed is not None)]
    sentence = f"Standard errors {kind}" + (f" ({covariance})." if covariance[0].isupper() else ".")
    return sentence, [_SOURCES[key] for key in keys if key in _SOURCES]


def describe_method(found: Estimation, applied: Sequence[Correction]) -> Method:
    model, basis = found.model, found.basis
    errors, of_errors = describe_errors(model.problem.covariance_name, model.sample.rows)
    count, weights = len(model.features.labels), model.sample.rows.weights
    steps = (
        f"A {model.family.name.capitalize()} regression on {counted(count, 'feature')} was fitted "
        f"to {model.row_facts['Rows']} {'' if weights is None else 'weighted '}rows with hdcs "
        f"({basis.name}).",
        basis.account.sentence,
        *(step.sentence for step in applied),
        errors,
    )
    # A source without a title is a derivation, and is in the manual.
    sources = [*basis.account.references, *(step.source for step in applied), *of_errors]
    references = tuple(dict.fromkeys(source for source in sources if '"' in source))
    shared = getattr(basis, "support", getattr(basis, "columns", np.zeros(0, int)))
    controls = Controls(found.target.labels, model.features.labels, shared, found.scores.controls)
    return Method(
        basis.account.name, steps, references, controls if model.columns.starts is None else None
    )
