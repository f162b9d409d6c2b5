"""A new row's chance of no event, or of the event of interest, up to some times.

Both are held as a score ``theta`` on the log-log scale, which rises with the chance.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from hdcs._inputs._tables import Table
from hdcs._runtime import Floats, Ints, chunks
from hdcs.families.cox._causes import models_by_cause
from hdcs.families.cox._strata import Strata
from hdcs.fitting._loss import LOG_LINK, Link
from hdcs.inference.models import DebiasedModel
from hdcs.solvers.problem._hazards import Hazards, hazards
from hdcs.solvers.problem._links import HAZARD
from hdcs.solvers.storage._design import reciprocal

# A cumulative hazard is held within this power of e, so that the score is always finite.
_FARTHEST = 700.0


@dataclass(frozen=True)
class LogLog(Link):
    """The cumulative hazard is ``exp(sign * theta)``."""

    sign: int = 1

    def slope(self, eta: Floats) -> Floats:
        return np.exp(self.sign * eta - LOG_LINK.mean(self.sign * eta))


def _survival(theta: Floats) -> Floats:
    return np.exp(-LOG_LINK.mean(-theta))


def _of_survival(chance: Floats) -> Floats:
    return -np.log(-np.log(chance))


def _incidence(theta: Floats) -> Floats:
    return -np.expm1(-LOG_LINK.mean(theta)) * (theta > -_FARTHEST)


def _of_incidence(chance: Floats) -> Floats:
    return np.log(-np.log1p(-chance))


SURVIVAL = LogLog(HAZARD, _survival, _of_survival, -1)
INCIDENCE = LogLog(HAZARD, _incidence, _of_incidence, 1)


class Patients(NamedTuple):
    """New rows, with their offsets and their places among the fit's ``strata``."""

    rows: Table
    offset: Floats
    codes: Ints
    strata: Strata | None

    def linear_predictor(self, model: DebiasedModel) -> Floats:
        """On the scale of the fit's own, without the offset."""
        eta = model.linear_predictor(self.rows)
        if self.strata is None:
            return eta
        shifts = model.fit.fitted[self.strata.places] - model.linear_predictor(self.strata.rows)
        return np.asarray(eta + shifts[self.codes])

    def loadings(self, model: DebiasedModel) -> Floats:
        """On the columns of the model's sample."""
        loadings = model.loadings(self.rows)
        if self.strata is None:
            return loadings
        (used, which), given = np.unique(self.codes, return_inverse=True), self.strata.rows
        marks = 1.0 * (self.strata.places[used, None] == np.arange(model.sample.y.size))
        as_given = model.loadings(replace(given, values=given.values[used]))
        return np.asarray(loadings + (marks @ model.sample.Xt.T - as_given)[which])


class Cause(NamedTuple):
    """One kind of event's hazards among the training rows, and the new rows' linear predictors."""

    risks: Hazards
    eta: Floats

    @classmethod
    def of(cls, model: DebiasedModel, risks: Hazards, eta: Floats, offset: Floats) -> "Cause":
        return cls(risks, eta if model.sample.rows.offset is None else eta + offset)


class _Steps(NamedTuple):
    """In one stratum: the ``moments`` of all events; and for each cause, the ``batches`` of its
    own, their ``places`` among the moments, and some new rows' ``hazards`` at each moment."""

    moments: Floats
    batches: list[Ints]
    places: list[Ints]
    hazards: Floats


def _steps(model: DebiasedModel, causes: list[Cause], stratum: int, rows: Ints) -> _Steps:
    follow_up, batches, times = model.sample.rows.follow_up, [], []
    for sets in (cause.risks.sets for cause in causes):
        leaders = sets.leaders
        batches.append(np.flatnonzero((sets.deaths > 0) & (follow_up.stratum[leaders] == stratum)))
        times.append(follow_up.times[leaders[batches[-1]]])
    moments = np.unique(np.concatenate(times))
    places = [np.searchsorted(moments, own) for own in times]
    steps = np.zeros((len(causes), rows.size, moments.size))
    for out, (risks, eta), own, place in zip(steps, causes, batches, places, strict=True):
        logs = np.log(risks.steps.hazard[own]) + (eta[rows, None] - risks.level)
        out[:, place] = np.exp(np.clip(logs, -_FARTHEST, _FARTHEST / 2))
    return _Steps(moments, batches, places, steps)


def _running(steps: Floats) -> Floats:
    """The sums before each step, and then the whole."""
    return np.pad(np.cumsum(steps, axis=-1), ((0, 0), (1, 0)))


def _aalen_johansen(hazards: Floats) -> tuple[Floats, Floats]:
    """The chance of the first cause at each moment, and that of no event before it. A moment's
    hazards act for a unit of time, as in survfit's matrix exponential."""
    total = hazards.sum(axis=0)
    alive = np.exp(-_running(total)[:, :-1])
    return alive * hazards[0] * special.exprel(-total), alive


def _cumulative(hazards: Floats, scale: LogLog) -> Floats:
    """The cumulative hazard that gives the chance, before each moment and after the last."""
    if scale is SURVIVAL or len(hazards) == 1:
        return _running(hazards.sum(axis=0))
    return -np.log1p(-np.minimum(_running(_aalen_johansen(hazards)[0]), 1 - 1e-16))


def scores(
    model: DebiasedModel, causes: list[Cause], codes: Ints, times: Floats, scale: LogLog
) -> Floats:
    """``theta``, with a row for each new row and a column for each time."""
    out = np.empty((codes.size, times.size))
    for stratum in np.unique(codes):
        members = np.flatnonzero(codes == stratum)
        for part in chunks(members.size, 1 + 2**21 // model.sample.y.size):
            steps = _steps(model, causes, stratum, members[part])
            ends = np.searchsorted(steps.moments, times, "right")
            out[members[part]] = _cumulative(steps.hazards, scale)[:, ends]
    return np.asarray(scale.sign * np.log(np.maximum(out, np.exp(-_FARTHEST))))


def _slopes(hazards: Floats, end: int, scale: LogLog) -> Floats:
    """Those of ``theta`` after the first ``end`` moments, in the logarithm of each hazard."""
    hazards = hazards * (np.arange(hazards.shape[-1]) < end)
    cumulative = _cumulative(hazards, scale)[:, -1:]
    if scale is SURVIVAL or len(hazards) == 1:
        return np.asarray(scale.sign * hazards * reciprocal(cumulative))
    chances, total = _aalen_johansen(hazards)[0], np.maximum(hazards.sum(axis=0), 1e-8)
    later = chances.sum(axis=1, keepdims=True) - np.cumsum(chances, axis=1)
    slopes = hazards * (chances * (1 / special.exprel(total) - 1) / total - later)
    slopes[0] += chances
    return np.asarray(slopes * np.exp(cumulative) * reciprocal(cumulative))


def slopes(
    model: DebiasedModel, causes: list[Cause], codes: Ints, times: Floats, scale: LogLog
) -> list[Floats]:
    """For each cause, those of the raveled `scores` in the logarithm of each batch's hazard."""
    out = [np.zeros((codes.size, times.size, risks.sets.deaths.size)) for risks, _ in causes]
    for stratum in np.unique(codes):
        steps = _steps(model, causes, stratum, rows := np.flatnonzero(codes == stratum))
        for k, end in enumerate(np.searchsorted(steps.moments, times, "right")):
            found = _slopes(steps.hazards, end, scale)
            for own, slope, batches, places in zip(out, found, *steps[1:3], strict=True):
                own[rows[:, None], k, batches] = slope[:, places]
    return [own.reshape(-1, own.shape[-1]) for own in out]


def penalised_scores(
    model: DebiasedModel, patients: Patients, times: Floats, scale: LogLog
) -> Floats:
    """The `scores` of the penalised fit."""
    if scale is SURVIVAL and model.sample.rows.follow_up.timing.linger:
        raise ValueError(
            "A Fine-Gray model says nothing of the other events, so it has no survival curve. Use "
            "predict_incidence or infer_incidence, or fit with competing='cause-specific'."
        )
    causes = []
    for own in models_by_cause(model):
        risks = hazards(own.problem.likelihood.sets, own.fit.fitted)  # type: ignore[union-attr]
        causes.append(Cause.of(own, risks, patients.linear_predictor(own), patients.offset))
    return scores(model, causes, patients.codes, times, scale)
