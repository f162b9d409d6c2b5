"""When each row was at risk, and from that the risk sets of any weighted rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hdcs._runtime import Floats, Ints
from hdcs._runtime._jit import kernel
from hdcs.solvers.problem._risk_sets import RiskSets


class Timing(NamedTuple):
    """A row is at risk after its entry, up to and at its exit. ``causes`` is 0 for a censored row,
    and otherwise codes its event, with 1 for the one that is modelled. If the rows of the other
    events ``linger`` in the risk sets, the model is Fine and Gray's."""

    exits: Floats
    causes: Ints
    entries: Floats | None = None
    efron: bool = True
    linger: bool = False

    def take(self, rows: Ints) -> "Timing":
        entries = None if self.entries is None else self.entries[rows]
        return self._replace(exits=self.exits[rows], causes=self.causes[rows], entries=entries)


@kernel
def _products_before(factors: Floats, strata: Ints) -> Floats:
    out = np.ones(factors.size)
    for k in range(1, factors.size):
        out[k] = out[k - 1] * factors[k - 1] if strata[k] == strata[k - 1] else 1.0
    return out


@dataclass(frozen=True)
class FollowUp:
    """``repeats`` says how many subjects each row is, which matters to ties."""

    timing: Timing
    strata: Ints | None = None
    repeats: Floats | None = None
    offset: Floats | None = None

    @property
    def times(self) -> Floats:
        return self.timing.exits

    @cached_property
    def events(self) -> Floats:
        return 1.0 * (self.timing.causes == 1)

    @cached_property
    def stratum(self) -> Ints:
        return np.zeros(self.times.size, int) if self.strata is None else self.strata

    @cached_property
    def clock(self) -> tuple[Ints, Ints]:
        """The ranks of the entries and exits, on a clock that runs through one stratum after
        another."""
        entries = np.full(1, -np.inf) if self.timing.entries is None else self.timing.entries
        ranks = np.unique(np.append(entries, self.times), return_inverse=True)[1]
        start = self.stratum * (ranks.max() + 1)
        return start + ranks[: entries.size], start + ranks[entries.size :]

    @cached_property
    def _order(self) -> Ints:
        return np.lexsort((self.events, -self.clock[1]))

    @cached_property
    def _leaving(self) -> tuple[Ints, Ints]:
        """The rows in order of leaving, and for each the last place in the order at whose time it
        is at risk."""
        entries, exits = self.clock
        rows = np.argsort(-entries, kind="stable")
        return rows, np.searchsorted(-exits[self._order], -entries[rows]) - 1

    def kaplan_meier(self, marks: Floats, weights: Floats) -> Floats:
        """For each row, the chance in its stratum of no marked exit before its own exit."""
        entries, exits = self.clock
        moments, first, places = np.unique(exits, return_index=True, return_inverse=True)
        joined = np.bincount(np.searchsorted(moments, entries, "right"), weights, moments.size)
        ended = np.bincount(places, weights)
        at_risk = np.cumsum(joined - ended) + ended
        shares = np.bincount(places, weights * marks) / np.maximum(at_risk, 1e-300)
        return _products_before(1 - np.minimum(shares, 1.0), self.stratum[first])[places]

    def risk_sets(self, weights: Floats) -> RiskSets:
        """Of the rows that have weight."""
        weights, timing = np.array(weights, float), self.timing
        order = self._order[present := weights[self._order] > 0]
        events, opens = self.events[order], np.arange(order.size) == 0
        opens[1:] = np.diff(self.stratum[order]) != 0
        tied = np.append(False, (np.diff(self.clock[1][order]) == 0) & (events[:-1] > 0))
        starts = np.flatnonzero(~tied)
        counts = events if self.repeats is None else events * self.repeats[order]
        leaving, last, seen, lingers = np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0)
        if timing.entries is not None:
            rows, places = self._leaving
            leaving, places = rows[weights[rows] > 0], places[weights[rows] > 0]
            last = np.cumsum(~tied)[np.cumsum(present)[places] - 1] - 1
        if timing.linger:
            uncensored = self.kaplan_meier(1.0 * (timing.causes == 0), weights)
            lingers = (timing.causes > 1) * (weights > 0) / np.maximum(uncensored, 1e-300)
            seen = uncensored[order[starts]]
        return RiskSets(
            order,
            np.append(starts, order.size),
            opens[starts],
            np.add.reduceat(counts, starts),
            weights,
            np.zeros(weights.size) if self.offset is None else np.array(self.offset, float),
            float(timing.efron),
            leaving,
            last,
            seen,
            lingers,
        )
