"""The result of `discover`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hdcs._help._complete import documented_methods
from hdcs._inputs._layout import Layout
from hdcs._runtime import Floats, Ints
from hdcs.report import _discovery_plots
from hdcs.report._summary import Summary

# The tree shows up to this many features of each group, and this many of its nearest outsiders.
_INSIDE, _OUTSIDE = 12, 3


@documented_methods
@dataclass(frozen=True, repr=False, eq=False)
class Discoveries:
    """Groups of features, each of which holds at least one with a real effect.

    Attributes
    ----------
    alpha : float
        The chance that any of the groups holds no effect.

    Examples
    --------
    >>> import hdcs
    >>> sim = hdcs.datasets.make_sparse_linear(200)
    >>> sim.data[:, 9] = sim.data[:, 0]
    >>> sorted(hdcs.DebiasedRegression().fit(sim.data, sim.target).discover().groups)
    [['x0', 'x9'], ['x1'], ['x2']]
    """

    alpha: float
    _labels: pd.Index
    _members: list[Ints]
    _summary: Summary
    _scan: Floats
    _threshold: float
    _layout: Layout
    _Xt: Floats

    def __len__(self) -> int:
        return len(self._members)

    @property
    def groups(self) -> list[list[Any]]:
        """Each group's labels, the strongest group first. No two groups share a feature."""
        return [self._labels[members].tolist() for members in self._members]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each group: its best feature (``lead``), ``size``, place and ``features``.

        ``effect`` is the lead's coefficient given the other signals. It was found by its size, so
        it is shrunk until it is as often too small as too large. ``z`` is the group's evidence
        against all that lie outside it.
        """
        assert self._summary.table is not None
        return self._summary.table.assign(features=pd.Series(self.groups, dtype=object))

    def summary(self) -> Summary:
        """Describe the groups and their guarantee.

        Returns
        -------
        Summary
            Print it, or render it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        if self._members:
            return self._summary
        note = "No group was found. There may still be effects too weak to detect with these rows."
        return replace(self._summary, table=None, notes=(note, *self._summary.notes))

    def _scores(self) -> pd.DataFrame:
        """Each feature's z value given the covariates and the background, and its group's
        number."""
        group = np.full(self._scan.size, -1)
        for number, members in enumerate(self._members):
            group[members] = number
        return pd.DataFrame({"z": self._scan, "group": group}, self._labels)

    def _shown(self) -> Ints:
        """The strongest of each group, with their nearest outsiders; or else the strongest."""
        shown = []
        for members in self._members:
            shown.append(members[np.argsort(-self._scan[members], kind="stable")[:_INSIDE]])
            nearness = np.abs(self._Xt @ self._Xt[shown[-1][0]])
            nearness[members] = -1
            shown.append(np.argsort(-nearness, kind="stable")[:_OUTSIDE])
        return np.unique(np.concatenate(shown or [np.argsort(-self._scan)[:_INSIDE]]))

    def _distances(self) -> tuple[Ints, Floats]:
        shown = self._shown()
        columns = np.asarray(self._Xt[shown])
        return shown, np.clip(1 - np.abs(columns @ columns.T) / columns.shape[1], 0, 1)

    def plot(self, ax: Any = None) -> Any:
        """Plot the evidence for the groups.

        With blocks, every feature's evidence is drawn along them, and the groups are marked.
        Otherwise the groups and their nearest outsiders are drawn as a tree.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        scores, layout = self._scores(), self._layout
        if layout.codes is None:
            shown, distances = self._distances()
            return _discovery_plots.tree(scores.iloc[shown], distances, ax)
        places = np.arange(len(scores)) if layout.positions is None else layout.positions
        scores = scores.assign(block=layout.codes, position=places)[layout.codes >= 0]
        return _discovery_plots.genome(scores, layout.names, self._threshold, ax)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()
