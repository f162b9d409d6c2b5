"""One side of a formula, with the encoding that it learnt from the training rows."""

import warnings
from collections import ChainMap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._features import Term
from hdcs._inputs._terms import Terms
from hdcs._runtime import listing


def _factors(formula: Any) -> dict[str, bool]:
    """Each factor's text, and whether it is code and not just a column."""
    return {
        factor.expr: factor.eval_method.value == "python"
        for term in formula
        for factor in term.factors
        if factor.eval_method.value != "literal"
    }


def _evaluate(terms: Terms, spec: Any, factor: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A factor's values before they are encoded."""
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.stateful_transforms import stateful_eval

    if factor in frame:
        return frame[[factor]]
    names = ChainMap(dict(frame.items()), terms.context, TRANSFORMS)
    with np.errstate(all="ignore"):
        values = stateful_eval(factor, names, None, spec.transform_state, spec)
    return pd.DataFrame(getattr(values, "__wrapped__", values))


def _looks_at_other_rows(terms: Terms, spec: Any, factor: str, frame: pd.DataFrame) -> bool:
    """Whether a row's value changes with its company, as that of ``a - a.mean()`` does."""
    whole, half = _evaluate(terms, spec, factor, frame), len(frame) // 2
    for rows in (slice(half), slice(half, None), slice(1), slice(1, None, 2)):
        try:
            part = _evaluate(terms, spec, factor, frame[rows].reset_index(drop=True))
        except Exception:  # Then new rows like these fail too, with the function's own error.
            continue
        old, new = whole[rows].to_numpy(), part.to_numpy()
        if old.shape != new.shape:
            return True
        if old.dtype.kind == new.dtype.kind == "f":
            scale = np.abs(old).max(where=np.isfinite(old), initial=0.0)
            same = np.isclose(old, new, rtol=0, atol=1e-6 * scale, equal_nan=True)
        else:
            same = old.astype(object) == new.astype(object)
        if not same.all():
            return True
    return False


def _materialise(terms: Terms, spec: Any, frame: pd.DataFrame) -> Any:
    from formulaic.errors import DataMismatchWarning

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):  # NaN is named afterwards.
            warnings.simplefilter("error", DataMismatchWarning)
            # pandas says this of a declared category that is dropped, though no row has it.
            warnings.filterwarnings("ignore", "Constructing a Categorical")
            return spec.get_model_matrix(frame, context=terms.context)
    except Exception as error:
        # formulaic goes on to say that it will use NaN for a level outside C(levels=...).
        (cause,) = terms.restore([str(error).split(" They are being")[0]])
        raise ValueError(f"Cannot apply the formula {terms.text!r}: {cause}") from error


def _labelled(terms: Terms, matrix: Any) -> pd.DataFrame:
    design = pd.DataFrame(matrix).drop(columns="Intercept", errors="ignore")
    return design.set_axis(terms.restore(design.columns), axis=1)


@dataclass(frozen=True)
class Encoding:
    """``levels`` holds those seen in each categorical factor. ``unrepeatable`` lists the factors
    that other rows would change, and which new rows therefore cannot be given."""

    terms: Terms
    spec: Any
    levels: dict[str, list[Any]]
    unrepeatable: list[str]

    @property
    def has_intercept(self) -> bool:
        return "Intercept" in self.spec.column_names

    def by_term(self, labels: pd.Index) -> dict[str, Term]:
        """The terms that have any of these columns of the design."""
        found, names = {}, pd.Index(self.terms.restore(self.spec.column_names))
        places = labels.get_indexer(names)
        for term, own in self.spec.term_indices.items():
            if (positions := places[own][places[own] >= 0]).size:
                factors = frozenset(factor.expr for factor in term.factors)
                name = ":".join(factor.expr for factor in term.factors)
                found[name] = Term(positions, factors, tuple(self.terms.uses(term)))
        return dict(zip(self.terms.restore(found), found.values(), strict=True))

    def apply(self, frame: pd.DataFrame) -> pd.DataFrame:
        for factor, known in self.levels.items():
            values = _evaluate(self.terms, self.spec, factor, frame).iloc[:, 0].astype(object)
            if unseen := [value for value in values.unique() if value not in known]:
                raise ValueError(
                    f"The new data has the level(s) {listing(unseen)} in "
                    f"{listing(self.terms.restore([factor]))}, which no training row has. The "
                    f"known levels are {listing(known, 20)}."
                )
        return _labelled(self.terms, _materialise(self.terms, self.spec, frame))


def learn_encoding(terms: Terms, side: Any, frame: pd.DataFrame) -> tuple[Encoding, pd.DataFrame]:
    """The encoding and the design, without its intercept. Unused levels are dropped, as in lm.

    A row is NaN in the design if one of its factors is.
    """
    from formulaic import ModelSpec

    matrix = _materialise(terms, ModelSpec(side, na_action="ignore"), frame)
    spec, levels, lost, trimmed = matrix.model_spec, {}, np.zeros(len(frame), bool), {}
    for factor, (kind, state) in spec.encoder_state.items():
        if "categories" in state:
            values = _evaluate(terms, spec, factor, frame).iloc[:, 0].astype(object)
            seen, lost = set(values.dropna()), lost | values.isna().to_numpy()
            levels[factor] = [level for level in state["categories"] if level in seen]
            if len(levels[factor]) < len(state["categories"]):
                trimmed[factor] = kind, {"categories": levels[factor]}
    if trimmed:
        matrix = _materialise(
            terms, ModelSpec(side, na_action="ignore", encoder_state=trimmed), frame
        )
    code = [factor for factor, is_code in _factors(side).items() if is_code]
    unrepeatable = [f for f in code if _looks_at_other_rows(terms, matrix.model_spec, f, frame)]
    design = _labelled(terms, matrix)
    if lost.any():
        design = design.astype(float).mask(np.broadcast_to(lost[:, None], design.shape))
    return Encoding(terms, matrix.model_spec, levels, terms.restore(unrepeatable)), design


def bare_columns(terms: Terms, side: Any) -> list[str]:
    """The columns that enter a side as they are, outside any function."""
    return terms.uses(*(factor for factor, is_code in _factors(side).items() if not is_code))


def follow_up_of(terms: Terms, frame: pd.DataFrame) -> pd.DataFrame:
    """The columns of ``Surv()``, as they are."""
    from formulaic import ModelSpec

    return _evaluate(terms, ModelSpec(terms.lhs), next(iter(_factors(terms.lhs))), frame)


def labels_of(terms: Terms, frame: pd.DataFrame) -> pd.Series:
    """The left side's values as they are, without any encoding."""
    factors = list(_factors(terms.lhs))
    spec = learn_encoding(terms, terms.lhs, frame)[0].spec
    values = _evaluate(terms, spec, factors[0], frame)
    if len(factors) > 1 or values.shape[1] > 1:
        raise ValueError(f"The response of {terms.text!r} must be one column of two labels.")
    return values.iloc[:, 0]
