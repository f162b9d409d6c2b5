"""How often each feature is selected on halves of the rows.

See Meinshausen and Bühlmann, "Stability selection". The halves come in complementary pairs, for
which their bound holds at any number of them: Shah and Samworth, "Variable selection with error
control: another look at stability selection".
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hdcs._help._complete import documented_methods
from hdcs._inputs import _options
from hdcs._runtime import Bools, Floats, Ints, thread_pool
from hdcs.fitting._model import FittedRegression
from hdcs.report import _plots
from hdcs.report._summary import Summary
from hdcs.solvers._paths import fit_path

# A series is cut into this many blocks of time, and each half takes half of them.
_BLOCKS = 10


@documented_methods
@dataclass(frozen=True, repr=False, eq=False)
class SelectionFrequencies:
    """How often each penalised feature was selected on halves of the rows.

    Attributes
    ----------
    frequencies : Series
        Each feature's share of the halves, in the order of the features.
    n_pairs : int
        The number of ways in which the rows were halved.

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_linear(200)
    >>> stability = hdcs.DebiasedRegression().fit(sim.data, sim.target).selection_frequencies()
    >>> stability.stable(0.9)
    ['x0', 'x1', 'x2']
    >>> stability.false_selections(0.9) <= 1
    True
    """

    frequencies: pd.Series
    n_pairs: int
    _candidates: int

    def _bound(self, threshold: Any) -> Floats:
        chance = self.frequencies.sum() ** 2 / self._candidates
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(threshold > 0.5, chance / (2 * np.asarray(threshold) - 1), np.inf)

    def stable(self, threshold: float = 0.9) -> list[Any]:
        """List the features that were selected at least this often.

        Parameters
        ----------
        threshold : float
            A share of the halves, above 0.5 and at most 1.

        Returns
        -------
        list
            Their labels.
        """
        return list(self.frequencies.index[self.frequencies >= _read_threshold(threshold)])

    def false_selections(self, threshold: float = 0.9) -> float:
        """Bound the expected number of `stable` features that have no effect.

        Meinshausen and Bühlmann's bound is ``q^2 / (p (2 threshold - 1))``, where a half selects
        ``q`` of the ``p`` features on average.

        Parameters
        ----------
        threshold : float
            A share of the halves, above 0.5 and at most 1.

        Returns
        -------
        float
            The bound.
        """
        return float(self._bound(_read_threshold(threshold)))

    @property
    def table(self) -> pd.DataFrame:
        """Each feature's ``frequency``, the highest first, and the bound on ``false_selections`` if
        that were the threshold."""
        ranked = self.frequencies.sort_values(ascending=False, kind="stable")
        return ranked.to_frame().assign(false_selections=self._bound(ranked.to_numpy()))

    def summary(self, max_rows: int | None = 20) -> Summary:
        """Describe the features that were selected most often, and the bound's guarantee.

        Returns
        -------
        Summary
            Print it, or render it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        facts = {
            "Halves": f"{2 * self.n_pairs}, in complementary pairs",
            "Selected": f"{self.frequencies.sum():.3g} of {self._candidates} features, on average",
        }
        guarantee = (
            "among the features whose frequency passes a threshold, at most 'false_selections' are "
            "expected to have no effect, if all those without one are equally likely to be "
            "selected. A feature that is correlated with an effect is more likely."
        )
        return Summary("Selection frequencies", facts, guarantee, self._first(max_rows))

    def _first(self, max_rows: int | None) -> pd.DataFrame:
        return self.table.iloc[
            : None if max_rows is None else _options.whole("max_rows", max_rows, 1)
        ]

    def plot(self, threshold: float = 0.9, max_rows: int | None = 20, ax: Any = None) -> Any:
        """Plot the highest frequencies, with a line at the threshold.

        Parameters
        ----------
        threshold : float
            A share of the halves, above 0.5 and at most 1.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        bound = self.false_selections(threshold)
        return _plots.frequencies(self._first(max_rows)["frequency"], threshold, bound, ax)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _read_threshold(threshold: Any) -> float:
    if not (_options.is_number(threshold) and 0.5 < threshold <= 1):
        raise ValueError(f"threshold must be above 0.5 and at most 1; got {threshold!r}.")
    return float(threshold)


def _halves(model: FittedRegression, count: int) -> list[Bools]:
    """They are made of the model's kind of folds, so clusters stay whole and events are shared."""
    rng, sample, halves = _options.generator(model.options.random_state), model.sample, []
    for seed in rng.integers(2**31, size=count):
        folds = model.options.loss.splits(
            sample, _BLOCKS if sample.rows.in_time_order else 2, int(seed), False
        )
        half = np.zeros(sample.y.size, bool)
        for k in rng.permutation(len(folds))[::2]:
            half[folds[k][1]] = True
        halves += [half, ~half]
    return halves


def selection_frequencies(
    model: FittedRegression, n_pairs: int, max_selected: int | None
) -> SelectionFrequencies:
    fit, n_pairs = model.fit, _options.whole("n_pairs", n_pairs, 1)
    penalised = ~model.kept_columns
    if not (fit.lam * model.options.l1_ratio > 0 and (penalised & model.sample.scaling.live).any()):
        raise ValueError(
            "This fit selects nothing: it has lam=0 or a ridge, or keeps every feature. Fit the "
            "lasso, the elastic net, SCAD or MCP."
        )
    candidates = int(np.count_nonzero(penalised & model.sample.scaling.live))
    most = max(int(np.sqrt(0.8 * candidates)), 1) if max_selected is None else max_selected
    most = _options.whole("max_selected", most, 1)

    def selected(half: Bools) -> Ints:
        last = np.zeros(0, np.int64)
        grid = fit.path.grid[: fit.index + 1]
        for block in fit_path(model.options.engine.path, fit.problem, half, grid):
            for values in block.values:
                columns = block.columns[(values != 0) & penalised[block.columns]]
                if columns.size > most:
                    return last
                last = columns
        return last

    with thread_pool(model.options.threads) as workers:
        chosen = workers.map(selected, _halves(model, n_pairs), "halves")
    fit.problem.release()
    shares = np.bincount(np.concatenate(chosen), minlength=penalised.size) / (2 * n_pairs)
    frequencies = pd.Series(shares, model.features.labels, name="frequency")[penalised]
    return SelectionFrequencies(frequencies, n_pairs, candidates)
