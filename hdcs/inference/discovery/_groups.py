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

from typing import NamedTuple

import numpy as np
from scipy import special

from hdcs._inputs._layout import Layout
from hdcs._runtime import Bools, Floats, Ints
from hdcs.inference.covariance._joint import normal_scores
from hdcs.inference.discovery._background import plausible_thetas
from hdcs.inference.discovery._evidence import Evidence
from hdcs.inference.discovery._stepwise import EXPLAINED, Partial, Whitened
from hdcs.solvers.storage._design import reciprocal

# The rival is tried against this many of the group's best columns. More could only help the group.
_CHAMPIONS = 6
# The search for a group gives up after this many enlargements.
_MOST_STEPS = 40
# The least correlation with the lead at which a feature may join its group: without blocks, and
# from another block. Below these a group would only grow until it said nothing.
_NEAR, _ACROSS_BLOCKS = 0.4, 0.7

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


class Group(NamedTuple):
    members: Ints
    lead: int
    z: float
    pvalue: float


def _log_tail(z: Floats | float) -> Floats:
    return np.asarray(np.log(2) + special.log_ndtr(-np.asarray(z)))


def _challenge(
    others: Partial, inside: Bools, tests: Floats, rules: Rules
) -> tuple[float, float, list[int]]:
    """The group's z value against its worst rival, its adjusted p-value, and the outside columns
    that it was up against. ``tests`` is the adjustment against each column."""
    refit = others.forward(~inside, rules.threshold)
    members = np.flatnonzero(inside & (refit.rest > 0))
    champions = members[np.argsort(-refit.gains[members], kind="stable")[:_CHAMPIONS]]
    used = list(refit.columns[len(others.columns) :])
    if champions.size == 0:
        return 0.0, 1.0, used
    # Each champion's gain once the rival k is in: (s_j - o_jk s_k / r_k)^2 / (r_j - o_jk^2 / r_k).
    overlaps = np.array(refit.data.rows(champions)) - refit.along[:, champions].T @ refit.along
    slopes = overlaps * reciprocal(refit.rest * ~inside)
    rest = refit.rest[champions, None] - slopes * overlaps
    rest *= rest > EXPLAINED * refit.data.lengths[champions, None]
    gains = (refit.scores[champions, None] - slopes * refit.scores) ** 2 * reciprocal(rest)
    best_gains, is_rival = gains.max(axis=0), ~inside & (refit.rest > 0)
    left = np.maximum(refit.rss - refit.gains * is_rival - best_gains, 1e-12 * best_gains + 1e-300)
    df = np.maximum(refit.df - is_rival, 1)
    sizes = normal_scores(np.sqrt(best_gains / left * df), df)
    # The nearest of the outside columns says how many could have taken the credit.
    tests = np.minimum(np.where(is_rival, tests, tests.max()), tests[used].min(initial=np.inf))
    rival = int(np.argmax(_log_tail(sizes) + np.log(tests)))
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


def _under_the_null(base: Partial, others: list[int], lead: int, plausible: float) -> Partial:
    """Give ``base`` the background that the model without the lead would have, as far as the
    model with it finds that plausible.

    Otherwise a feature could stand out merely for having absorbed the background. With two rows for
    each feature that cannot happen, and one effect among so few would always pass for a background.
    """
    spectrum, columns = base.data.spectrum, np.array([*base.columns, *others, lead], int)
    if 2 * len(spectrum.Xt) <= spectrum.dimension + 1:
        return base
    theta = min(
        plausible_thetas(spectrum, columns[:-1], spectrum.y)[0],
        plausible_thetas(spectrum, columns, spectrum.y, plausible)[-1],
    )
    if theta <= base.data.theta:
        return base
    return Whitened(spectrum, theta).empty_model(spectrum.y).plus(*base.columns)


def grow_group(
    base: Partial, chosen: list[int], lead: int, layout: Layout, rules: Rules
) -> Group | None:
    """Take in the lead's nearest stand-in, and all that are nearer, until the group passes. If the
    lead does not hold up even without rivals, the group is empty; if no group passes, None."""
    rest, blocks = [j for j in chosen if j != lead], layout.codes
    base = _under_the_null(base, rest, lead, rules.standard.plausible)
    free = base.rest > 0
    nearness: Floats = np.abs(base.overlaps(lead)) * np.sqrt(
        reciprocal(base.rest) / base.rest[lead]
    )
    reachable = nearness > _NEAR
    if blocks is not None:
        reachable = free & (blocks == blocks[lead]) | (nearness > _ACROSS_BLOCKS)
    least_nearness, tests = 1 - 1e-7, _tests_against(nearness, len(chosen), rules)
    # The lead's z value without rivals, given each set of other effects.
    alone: dict[tuple[int, ...], float] = {}
    for _ in range(_MOST_STEPS):
        inside = reachable & (nearness >= least_nearness * (1 - 1e-9))
        inside = inside if blocks is None else layout.filled(inside) & free
        others = base.plus(*(j for j in rest if not inside[j]))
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
