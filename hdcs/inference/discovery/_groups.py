"""The smallest group around a selected feature that must hold an effect.

A group holds one if the features outside it cannot do its work. So the model is refitted without
the group, and the group's best column must still be significant, whichever one more outside feature
is added as a rival. A rival stands for a real effect that is too weak to be selected, and that
would otherwise lend its signal to its neighbours.

Two errors share ``alpha``. Noise may pass for an effect, anywhere: against that, the group's best
column must pass the threshold of the whole scan. Or a real effect may be credited to a neighbour:
that can only befall the columns near it, so against a near rival there are only a few tests to
allow for.

If a group is null, its outside holds all the real effects, so these tests hold for every group at
once. Groups may therefore be chosen after seeing the data, and need not come from a fixed tree as
in Meinshausen's "Hierarchical testing of variable importance", or Mandozzi and Bühlmann's
"Hierarchical testing in the high-dimensional setting with correlated variables".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from hdcs._inputs._layout import Layout
from hdcs._runtime import Bools, Floats, Ints, progress
from hdcs.inference.covariance._joint import normal_scores
from hdcs.inference.discovery._background import Background
from hdcs.inference.discovery._evidence import Evidence
from hdcs.inference.discovery._stepwise import EXPLAINED, Partial
from hdcs.solvers.storage._design import reciprocal

# The rival is tried against this many of the group's best columns. More could only help the group.
_CHAMPIONS = 6
# The search for a group gives up after this many enlargements.
_MOST_STEPS = 40
# The least correlation with the lead at which a feature may join its group: without blocks, and
# from another block. Below these a group would only grow until it said nothing.
_NEAR, _ACROSS_BLOCKS = 0.4, 0.7
# A column that is this near is a copy of the lead.
_COPY = 1 - 1e-7

# Where an exact length is costly, this many rivals get one together.
_RIVALS = 8

# A distant rival can lend its signal to few columns: at most this share of the scan's.
_FAR_SHARE = 1 / 30


class Standard(NamedTuple):
    """How a test spends ``alpha``.

    The share ``for_noise`` is for noise that passes the scan, and the rest for misplaced effects.
    Against those it allows only for the ``local`` columns, or else for all. The background may be
    raised until its log-likelihood has fallen by ``plausible``. A skewed tail counts once it leaves
    less than ``least_tail`` of a z value.
    """

    for_noise: float
    local: bool
    plausible: float
    least_tail: float


# The usual test spends all of alpha. The cautious one spends little, and so leans less on the
# model.
STANDARDS = {"usual": Standard(0.8, True, 0.5, 0.98), "cautious": Standard(0.5, False, 4.8, 0.9)}


class Rules(NamedTuple):
    """The scan has ``tests`` independent tests, so that ``threshold`` spends its share of
    ``alpha``."""

    standard: Standard
    alpha: float
    threshold: float
    tests: float
    evidence: Evidence

    def confirm(self, others: Partial, j: int) -> float:
        return self.evidence.z(others, j, self.standard.least_tail)


class Selection(NamedTuple):
    """Under one background, the models of the covariates alone and of the chosen columns too."""

    base: Partial
    full: Partial

    @property
    def chosen(self) -> list[int]:
        return list(self.full.columns[len(self.base.columns) :])


class Group(NamedTuple):
    members: Ints
    lead: int
    z: float
    pvalue: float


def _log_tail(z: Floats | float) -> Floats:
    return np.asarray(np.log(2) + special.log_ndtr(-np.asarray(z)))


def _champions(model: Partial, inside: Bools) -> Ints:
    """The group's best columns. Their lengths are made exact, which may change which they are."""
    while True:
        members = np.flatnonzero(inside & (model.rest > 0))
        champions = members[np.argsort(-model.gains[members], kind="stable")[:_CHAMPIONS]]
        if all(map(model.data.knows, champions)):
            return champions
        model.data.rows(champions)


def _against_each(
    model: Partial, champions: Ints, is_rival: Bools, rest: Floats
) -> tuple[Floats, Floats]:
    """The best champion's z value once each rival is in, if the model leaves ``rest`` of the
    rivals; and each champion's gain, ``(s_j - o_jk s_k / r_k)^2 / (r_j - o_jk^2 / r_k)``."""
    overlaps = np.array(model.data.rows(champions)) - model.along[:, champions].T @ model.along
    inverse = reciprocal(rest * is_rival)
    slopes = overlaps * inverse
    own = rest[champions, None] - slopes * overlaps
    own *= own > EXPLAINED * model.data.lengths[champions, None]
    gains = (model.scores[champions, None] - slopes * model.scores) ** 2 * reciprocal(own)
    best = gains.max(axis=0)
    left = model.left(model.scores**2 * inverse + best)
    df = np.maximum(model.df - is_rival, 1)
    return normal_scores(np.sqrt(best / left * df), df), gains


class _Contest(NamedTuple):
    """What `_against_each` gives, the worst rival, and the rivals that need an exact length before
    that is certain."""

    sizes: Floats
    gains: Floats
    rival: int
    unsettled: Ints


def _contest(
    model: Partial, champions: Ints, is_rival: Bools, tests: Floats, alpha: float
) -> _Contest:
    sizes, gains = _against_each(model, champions, is_rival, model.rest)
    logs, doubtful = _log_tail(sizes) + np.log(tests), is_rival & (model.data.doubt > 0)
    rival = int(np.argmax(logs))
    if not doubtful.any():
        return _Contest(sizes, gains, rival, np.zeros(0, int))
    least = _against_each(model, champions, is_rival, model.least_rest)[0]
    feared = _log_tail(least) + np.log(tests)
    if model.data.frugal:  # Only those that could fail a group which has passed so far.
        threats = (feared >= np.log(alpha)) & (logs[rival] < np.log(alpha))
    else:
        threats = (feared > logs[rival]) | (least < sizes.min())
    feared[rival], threats[rival] = np.inf, True
    unsettled = np.flatnonzero(threats & doubtful)
    unsettled = unsettled[np.argsort(-feared[unsettled], kind="stable")]
    return _Contest(sizes, gains, rival, unsettled[: _RIVALS if model.data.frugal else None])


def _challenge(
    others: Partial, inside: Bools, tests: Floats, rules: Rules
) -> tuple[float, float, list[int]]:
    """The group's z value against its worst rival, its adjusted p-value, and the outside columns
    that it was up against. ``tests`` is the adjustment against each column."""
    refit = others.forward(~inside, rules.threshold)
    champions, used = _champions(refit, inside), list(refit.columns[len(others.columns) :])
    if champions.size == 0:
        return 0.0, 1.0, used
    is_rival = ~inside & (refit.rest > 0)
    # The nearest of the outside columns says how many could have taken the credit.
    tests = np.minimum(np.where(is_rival, tests, tests.max()), tests[used].min(initial=np.inf))
    while (contest := _contest(refit, champions, is_rival, tests, rules.alpha)).unsettled.size:
        refit.data.settle(contest.unsettled)
    sizes, gains, rival, _ = contest
    if is_rival[rival]:
        refit, used = refit.plus(rival), [*used, rival]
    z = float(sizes[rival])
    if np.exp(_log_tail(z + rules.evidence.slack)) * tests[rival] < rules.alpha:
        z = rules.confirm(refit, int(champions[np.argmax(gains[:, rival])]))
    # Another rival may leave a smaller z value, but against fewer tests.
    least = z * sizes.min() / max(sizes[rival], 1e-300)
    return float(least), float(np.exp(_log_tail(z)) * tests[rival]), used


def _tests_against(nearness: Floats, effects: int, rules: Rules) -> Floats:
    """The number of two-sided tests to allow for against each rival, over their share of alpha.

    For each effect, any column that is nearer than the rival could have beaten it, but only with
    the effect's own sign.
    """
    for_noise = rules.standard.for_noise
    if not rules.standard.local:
        return np.full(nearness.size, rules.tests / (1 - for_noise))
    nearer = nearness.size - np.searchsorted(np.sort(nearness), nearness * (1 + 1e-9), "right")
    local = effects * np.maximum(nearer, 1) / 2 / (1 - for_noise)
    return np.asarray(np.minimum(local, _FAR_SHARE * rules.tests / (1 - for_noise)))


def _nearness(base: Partial, lead: int, effects: int, rules: Rules) -> Floats:
    """Each column's correlation with the lead. Unless that is costly, it is exact for those whose
    rank could count in `_tests_against`."""

    def correlations(rest: Floats) -> Floats:
        return np.asarray(np.abs(overlaps) * np.sqrt(reciprocal(rest) / rest[lead]))

    overlaps, data = base.overlaps(lead), base.data
    if rules.standard.local and not data.frugal and data.doubt.any():
        ranked = min(int(2 * _FAR_SHARE * rules.tests / effects) + 2, overlaps.size)
        least = np.partition(correlations(base.rest + data.doubt), -ranked)[-ranked]
        data.settle(np.flatnonzero(correlations(base.least_rest) >= least))
    return correlations(base.rest)


def under_the_null(
    background: Background, selection: Selection, plausible: float, at: Callable[[float], Partial]
) -> list[Selection]:
    """For each chosen column, the selection under the background that the model without it would
    have, as far as the model with it finds that plausible. ``at`` gives the base for a ``theta``.

    Otherwise a feature could stand out merely for having absorbed the background. With two rows for
    each feature that cannot happen, and one effect among so few would always pass for a background.
    """
    data, chosen = selection.base.data, selection.chosen
    if not chosen or 2 * data.lengths.size <= data.dimension + 1:
        return [selection] * len(chosen)
    likelihoods = background.likelihoods(np.array(selection.full.columns), background.y)
    if (most := likelihoods.plausible(plausible)[-1]) <= data.theta:
        return [selection] * len(chosen)
    thetas = [min(likelihoods.without(lead).plausible()[0], most) for lead in chosen]
    raised = {
        theta: Selection(at(theta), at(theta).plus(*chosen))
        for theta in sorted(set(thetas))
        if theta > data.theta
    }
    return [raised.get(theta, selection) for theta in thetas]


def fetch_ahead(selections: list[Selection], leads: list[int], rules: Rules) -> None:
    """Fetch together the columns that the groups' first tests will want: each lead's worst rival.
    One pass over a stored design then serves many groups."""
    wanted = {base.data: list(full.columns) for base, full in selections}
    for k in progress(range(len(leads)), "rivals"):
        (base, full), lead = selections[k], leads[k]
        others, nearness = full.minus(lead), _nearness(base, lead, len(leads), rules)
        if (is_rival := (nearness < _COPY) & (others.rest > 0)).any():
            sizes = _against_each(others, np.array([lead]), is_rival, others.rest)[0]
            logs = _log_tail(sizes) + np.log(_tests_against(nearness, len(leads), rules))
            wanted[base.data].append(int(np.argmax(np.where(is_rival, logs, -np.inf))))
    for data, columns in wanted.items():
        data.rows(columns)
        data.columns(columns)


def grow_group(selection: Selection, lead: int, layout: Layout, rules: Rules) -> Group | None:
    """Take in the lead's nearest stand-in, and all that are nearer, until the group passes. If the
    lead does not hold up even without rivals, the group is empty; if no group passes, None."""
    base, chosen, blocks = selection.base, selection.chosen, layout.codes
    nearness, free = _nearness(base, lead, len(chosen), rules), base.rest > 0
    reachable = nearness > _NEAR
    if blocks is not None:
        reachable = free & (blocks == blocks[lead]) | (nearness > _ACROSS_BLOCKS)
    least_nearness, tests = _COPY, _tests_against(nearness, len(chosen), rules)
    # The lead's z value without rivals, given each set of other effects.
    alone: dict[tuple[int, ...], float] = {}
    for _ in range(_MOST_STEPS):
        inside = reachable & (nearness >= least_nearness * (1 - 1e-9))
        inside = inside if blocks is None else layout.filled(inside) & free
        others = selection.full.minus(*(j for j in chosen if j == lead or inside[j]))
        z, pvalue, used = _challenge(others, inside, tests, rules)
        if others.columns not in alone and others.rest[lead] > 0:
            alone[others.columns] = rules.confirm(others, lead)
        if rules.standard.local:  # Otherwise the challenge has allowed for the whole scan.
            of_noise = float(np.exp(_log_tail(alone.get(others.columns, 0.0))))
            pvalue = max(pvalue, of_noise * rules.tests / rules.standard.for_noise)
        if pvalue < rules.alpha:
            return Group(np.flatnonzero(inside), lead, z, pvalue)
        nearer = [nearness[k] for k in used if reachable[k]]
        if not nearer:
            break
        least_nearness = max(nearer)
    doubtful = max(alone.values(), default=0.0) <= rules.threshold
    return Group(np.zeros(0, int), lead, 0.0, 1.0) if doubtful else None


def disjoint(groups: list[Group]) -> list[Group]:
    """Keep the smallest of any groups that overlap, since one effect may give both their signal."""
    kept: list[Group] = []
    for group in sorted(groups, key=lambda group: (group.members.size, -group.z)):
        if not any(np.isin(group.members, other.members).any() for other in kept):
            kept.append(group)
    return sorted(kept, key=lambda group: -group.z)
