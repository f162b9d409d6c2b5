"""The estimates of several fits in one table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hdcs._help._complete import documented
from hdcs._inputs import _options
from hdcs.inference._estimates import Estimates
from hdcs.report._summary import Summary, percent

_SHARED_FACTS = ("Rows", "Features", "Covariance", "Imputations")


def _cells(estimates: Estimates, alpha: float, exponentiate: bool, digits: int) -> pd.Series:
    frame = estimates.summary_frame(alpha, exponentiate=exponentiate)

    def cell(values: Any) -> str:
        estimate, lower, upper = values
        if not np.isfinite(upper):
            return "not identified"
        # As many decimals as give the interval's length its digits.
        places = int(np.clip(digits - 1 - np.floor(np.log10(upper - lower or 1.0)), 0, 15))
        return f"{estimate:z.{places}f} [{lower:z.{places}f}, {upper:z.{places}f}]"

    rows = frame[["estimate", "lower", "upper"]].to_numpy()
    cells = pd.Series([cell(row) for row in rows], frame.index, object)
    return cells[~cells.index.duplicated()]


def _estimates_of(item: Any) -> Any:
    found = getattr(item, "infer_coef", None) or getattr(item, "infer_effect", None)
    return item if found is None else found()


@documented
def side_by_side(
    estimates: Any, alpha: float = 0.05, exponentiate: bool = False, digits: int = 2
) -> Summary:
    """Tabulate several fits for a paper, with a column of estimates and intervals for each.

    Parameters
    ----------
    estimates : dict or list
        The `Estimates` of each column, under its heading; a list is numbered. A fitted model stands
        for all its coefficients. Rows are matched by name.
    digits : int
        The significant digits to which an interval's length is shown.

    Returns
    -------
    Summary
        Print it, or render it with ``as_text``, ``as_html`` or ``as_latex``.

    Examples
    --------
    >>> import hdcs
    >>> boston = hdcs.datasets.load_boston()
    >>> few = hdcs.DebiasedRegression().fit(boston.data[["rm", "lstat"]], boston.target)
    >>> many = hdcs.DebiasedRegression().fit(boston.data, boston.target)
    >>> hdcs.side_by_side({"Two": few, "All": many.infer_coef("rm")}).table.loc["rm"].tolist()
    ['5.1 [4.2, 6.0]', '3.8 [3.0, 4.6]']
    """
    if not isinstance(estimates, Mapping):
        listed = estimates if pd.api.types.is_list_like(estimates) else [estimates]
        estimates = {f"({k})": item for k, item in enumerate(listed, 1)}
    columns = {str(name): _estimates_of(item) for name, item in estimates.items()}
    if not columns or not all(isinstance(item, Estimates) for item in columns.values()):
        raise ValueError("side_by_side needs Estimates, or fitted models that have infer_coef.")
    digits = _options.whole("digits", digits, 1)
    shown = {n: e._description for n, e in columns.items()}
    cells = {name: _cells(item, alpha, exponentiate, digits) for name, item in columns.items()}
    table = pd.concat(cells, axis=1, sort=False).fillna("")
    facts = pd.DataFrame({name: pd.Series(own.facts, dtype=object) for name, own in shown.items()})
    facts = facts.reindex(_SHARED_FACTS).dropna(how="all").rename({"Covariance": "Standard errors"})
    ratios = dict.fromkeys(f"{own.ratio or 'ratio'}s" for own in shown.values())
    promises = {
        own.guarantee: [n for n in shown if shown[n].guarantee == own.guarantee]
        for own in shown.values()
    }
    return Summary(
        " and ".join(ratios).capitalize() if exponentiate else "Estimates",
        {"Intervals": f"{percent(alpha)} pointwise"},
        " ".join(f"for {', '.join(names)}, {text}" for text, names in promises.items()).replace(
            ". for", ". For"
        ),
        pd.concat([table, facts.fillna("").astype(str)]),
        warnings=tuple(f"{name}: {text}" for name, own in shown.items() for text in own.warnings),
    )
