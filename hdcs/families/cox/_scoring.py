"""How well a Cox model predicts."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from hdcs._inputs._tables import read_vector
from hdcs._inputs._training import Training
from hdcs._runtime import Bools, Floats, Ints
from hdcs.families.cox._curves import INCIDENCE, Patients, penalised_scores
from hdcs.families.cox._response import in_days
from hdcs.families.cox._strata import Strata
from hdcs.fitting._model import FittedRegression
from hdcs.inference.models import DebiasedModel, Measure, Outcomes
from hdcs.solvers.likelihood._partial_likelihood import maximise_partial
from hdcs.solvers.problem._follow_up import FollowUp, Timing
from hdcs.solvers.problem._hazards import hazards
from hdcs.validation._measures import concordance, mean_loss, no_slope, plainly

# Strata with fewer rows than this are matched sets: new rows come in new strata.
_MATCHED = 10


def concordance_of(follow_up: FollowUp, eta: Floats, weights: Floats) -> Measure:
    """Harrell's, within each stratum. In a Fine-Gray model a row with a competing event never has
    the one of interest, so it outlasts every such event (Wolbers, Koller, Witteman and Steyerberg,
    "Prognostic models with competing risks: methods and application to coronary risk
    prediction")."""
    (entries, exits), timing, events = follow_up.clock, follow_up.timing, follow_up.events > 0
    exits = np.where(timing.linger & (timing.causes > 1), 2 * exits.max() + 1, 2 * exits + ~events)
    late = None if timing.entries is None else 2 * entries + 1
    return concordance(eta, weights, follow_up.stratum, exits, events, late)


def _slope(follow_up: FollowUp, eta: Floats, weights: Floats) -> Measure:
    sets = follow_up.risk_sets(weights)
    x = (eta - pd.Series(eta).groupby(follow_up.stratum).transform("first").to_numpy())[None]
    if not x.any() or (best := maximise_partial(x, sets)).separated.any():
        return no_slope(eta.size)
    risks = hazards(sets, best.eta)
    influence = risks.score_residuals(x)[0][0] / risks.information(x).item()
    return Measure(float(best.coef[0]), influence, plainly, False)


class SurvivalScoring:
    """The first row of its predictions is the linear predictor, and the others are the risks at the
    times."""

    def __init__(self, data: Training, times: Any) -> None:
        rows, follow_up = data.rows, data.rows.follow_up
        self._data, self._follow_up, self.rows = data, follow_up, rows
        self.marks: Bools | None = data.y > 0
        self._weights = np.ones(data.y.size) if rows.weights is None else rows.weights
        self._offset = np.zeros(data.y.size) if rows.offset is None else rows.offset
        self.notes: tuple[str, ...] = (
            "'concordance' is the chance that of two rows, the one with the earlier event has the "
            "higher hazard.",
        )
        sizes, why = np.bincount(follow_up.stratum), ""
        if follow_up.timing.entries is not None:
            why = "start-stop rows have no risk from time 0"
        if sizes.size > 1 and np.median(sizes) < _MATCHED:
            why = "these small strata are held out whole, and so have no baseline hazard"
            self.rows = replace(rows, clusters=follow_up.stratum) if rows.clusters is None else rows
        if why and times is not None:
            raise ValueError(f"There is no Brier score, since {why}. Leave out times.")
        self._times = np.zeros(0) if why else self._read(times)
        self.notes += (
            f"There is no Brier score, since {why}."
            if why
            else "'brier' is the mean squared error of the risks at time "
            f"{', '.join(f'{time:g}' for time in self._times)}, if censoring is unrelated to them.",
        )

    def _read(self, times: Any) -> Floats:
        exits = self._follow_up.times
        if times is None:
            return np.quantile(exits[self._data.y > 0], [0.5], method="lower")
        times = read_vector(in_days(np.atleast_1d(times)), "times", np.size(times))
        if times.size == 0 or times.min() <= 0 or times.max() >= exits.max():
            raise ValueError(f"times must lie between 0 and the last follow-up, {exits.max():g}.")
        return np.unique(times)

    def predict(self, model: FittedRegression, train: Ints) -> Floats:
        data, stratum = self._data, self._follow_up.stratum
        eta = model.linear_predictor(data.table)
        if self._times.size == 0:
            return eta[None]
        codes = np.full(stratum.max() + 1, -1)
        codes[stratum[train]] = model.sample.rows.follow_up.stratum
        strata = None if data.rows.strata is None else Strata.of(data.take(train))
        patients = Patients(data.table, self._offset, np.maximum(codes[stratum], 0), strata)
        theta = penalised_scores(cast(DebiasedModel, model), patients, self._times, INCIDENCE)
        # A stratum that the fit has not seen has had no event.
        return np.vstack([eta, INCIDENCE.mean(theta).T * (codes[stratum] >= 0)])

    def outcomes(self, predictions: Floats) -> dict[str, Outcomes]:
        """A row whose outcome is known stands for those that were censored (Graf, Schmoor,
        Sauerbrei and Schumacher, "Assessment and comparison of prognostic classification schemes
        for survival data")."""
        exits, causes = self._follow_up.timing[:2]
        # An event comes before the censorings that it ties with.
        order = FollowUp(
            Timing(2.0 * np.unique(exits, return_inverse=True)[1] + (causes == 0), causes)
        )
        uncensored, found = order.kaplan_meier(1.0 * (causes == 0), self._weights), {}
        for time, risks in zip(self._times, predictions[1:], strict=True):
            chance = np.maximum(uncensored, uncensored[exits > time].max(initial=0.0))
            weights = self._weights * ((exits > time) | (causes > 0)) / chance
            found[f"risk by {time:g}"] = Outcomes(
                risks, 1.0 * (exits <= time) * (causes == 1), weights
            )
        return found

    def measures(self, predictions: Floats, folds: Ints) -> dict[str, Measure]:
        strata = pd.factorize(self._follow_up.stratum * (folds.max() + 1) + folds)[0]
        within, eta = replace(self._follow_up, strata=strata), predictions[0]
        found = {"concordance": concordance_of(within, eta + self._offset, self._weights)}
        for time, (risks, observed, weights) in zip(
            self._times, self.outcomes(predictions).values(), strict=True
        ):
            name = "brier" if self._times.size == 1 else f"brier at {time:g}"
            found[name] = mean_loss((observed - risks) ** 2, weights)
        return found | {"calibration_slope": _slope(within, eta, self._weights)}
