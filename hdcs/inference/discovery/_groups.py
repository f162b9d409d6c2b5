"""The smallest group around a selected feature that must hold an effect.

A group holds one if the features outside it cannot do its work. So the model is refitted without
the group, and the group's best column must still be significant, whichever one more outside feature
is added as a rival. A rival stands for a real effect that is too weak to be selected, and that
would otherwise lend its signal to its neighbours.

One threshold serves every group. If a group is null, its outside holds all the real effects, and
its statistic is at most the largest among the null columns. So groups may be chosen after seeing
the data, and need not come from a fixed tree as in Meinshausen's "Hierarchical testing of variable
importance", or Mandozzi and Bühlmann's "Hierarchical testing in the high-dimensional setting with
correlated variables".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hdcs._inputs._layout import Layout
from hdcs._typing import Bools, Floats, Ints
from hdcs.inference.discovery._background import plausible_thetas
from hdcs.inference.discovery._stepwise import EXPLAINED, Partial, Whitened
from hdcs.solvers.storage._design import reciprocal

# The rival is tried against this many of the group's best columns. More could only help the group.
_CHAMPIONS = 6
# The search for a group gives up after this many enlargements.
_MOST_STEPS = 40
# The least correlation with the lead at which a feature may join its group: without blocks, and
# from another block. Below these a group would only grow until it said nothing.
_NEAR, _ACROSS_BLOCKS = 0.4, 0.7

# This far below the greatest log-likelihood is the upper end of a 99.9% range.
_PLAUSIBLE = 4.8

# Given a model and one more column, that column's z value under the fit's own covariance.
RobustScore = Callable[[Partial, int], float]


class Group(NamedTuple):
    members: Ints
    lead: int
    z: float


def _challenge(
    others: Partial, inside: Bools, threshold: float, robust: RobustScore
) -> tuple[float, list[int]]:
    """The group's z value against its worst rival, and the outside columns that it was up
    against."""
    refit = others.forward(~inside, threshold)
    members = np.flatnonzero(inside & (refit.rest > 0))
    champions = members[np.argsort(-refit.gains[members], kind="stable")[:_CHAMPIONS]]
    used = list(refit.columns[len(others.columns) :])
    if champions.size == 0:
        return 0.0, used
    # Each champion's gain once the rival k is in: (s_j - o_jk s_k / r_k)^2 / (r_j - o_jk^2 / r_k).
    overlaps = np.array([refit.overlaps(j) for j in champions])
    slopes = overlaps * reciprocal(refit.rest * ~inside)
    rest = refit.rest[champions, None] - slopes * overlaps
    rest *= rest > EXPLAINED * refit.data.lengths[champions, None]
    gains = (refit.scores[champions, None] - slopes * refit.scores) ** 2 * reciprocal(rest)
    rival = int(
        np.argmin(gains.max(axis=0) / np.maximum(refit.rss - refit.gains * ~inside, 1e-300))
    )
    if not inside[rival]:
        refit, used = refit.plus(rival), [*used, rival]
    best = int(champions[np.argmax(gains[:, rival])])
    z = refit.z(refit.gains[best])
    return min(z, robust(refit, best)) if z > threshold else z, used


def _under_the_null(base: Partial, others: list[int], lead: int) -> Partial:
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
        plausible_thetas(spectrum, columns, spectrum.y, _PLAUSIBLE)[-1],
    )
    if theta <= base.data.theta:
        return base
    return Whitened(spectrum, theta).empty_model(spectrum.y).plus(*base.columns)


def grow_group(
    base: Partial,
    chosen: list[int],
    lead: int,
    layout: Layout,
    threshold: float,
    robust: RobustScore,
) -> Group | None:
    """Take in the lead's nearest stand-in, and all that are nearer, until the group passes."""
    rest, blocks = [j for j in chosen if j != lead], layout.codes
    base = _under_the_null(base, rest, lead)
    free = base.rest > 0
    nearness: Floats = np.abs(base.overlaps(lead)) * np.sqrt(
        reciprocal(base.rest) / base.rest[lead]
    )
    reachable = (
        nearness > _NEAR
        if blocks is None
        else free & (blocks == blocks[lead]) | (nearness > _ACROSS_BLOCKS)
    )
    least_nearness = 1 - 1e-7
    for _ in range(_MOST_STEPS):
        inside = reachable & (nearness >= least_nearness * (1 - 1e-9))
        inside = inside if blocks is None else layout.filled(inside) & free
        others = base.plus(*(j for j in rest if not inside[j]))
        z, used = _challenge(others, inside, threshold, robust)
        if z > threshold:
            return Group(np.flatnonzero(inside), lead, z)
        nearer = [nearness[k] for k in used if reachable[k]]
        if not nearer:
            break
        least_nearness = max(nearer)
    return None


def disjoint(groups: list[Group]) -> list[Group]:
    """Keep the smallest of any groups that overlap, since one effect may give both their signal."""
    kept: list[Group] = []
    for group in sorted(groups, key=lambda group: (group.members.size, -group.z)):
        if not any(np.isin(group.members, other.members).any() for other in kept):
            kept.append(group)
    return sorted(kept, key=lambda group: -group.z)
