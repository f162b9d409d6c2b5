"""Late entry, changing features, offsets and Breslow's ties."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import hdcs
from hdcs import DebiasedCoxRegression as Cox
from hdcs._inputs import _tables
from hdcs.solvers.problem._follow_up import FollowUp, Timing
from hdcs.solvers.problem._hazards import hazards
from tests.families.cox.cohorts import FEATURES, ask_r, cohort, cut, from_r

pytestmark = pytest.mark.filterwarnings("ignore::hdcs.CoverageWarning")
LATE, PLAIN = "Surv(entry, time, died) ~ a + b + c", "Surv(time, died) ~ a + b + c"
# What is added to R's call, and to ours.
CASES = [
    (LATE, "", {}),
    (LATE, ", ties = 'breslow'", {"ties": "breslow"}),
    (LATE, " + strata(s), weights = w", {"strata": "s", "sample_weight": "w"}),
    (LATE, ", weights = v, cluster = id", {"sample_weight": "v", "groups": "id"}),
    (LATE + " + offset(o)", " + strata(s)", {"strata": "s"}),
    (
        PLAIN + " + offset(o)",
        ", ties = 'breslow', weights = w",
        {"ties": "breslow", "sample_weight": "w"},
    ),
    (PLAIN, " + strata(s), weights = v", {"strata": "s", "sample_weight": "v"}),
]


@pytest.mark.parametrize(("formula", "more", "options"), CASES)
def test_without_a_penalty_it_is_coxph_survfit_and_cox_zph(formula, more, options, tmp_path):
    d = cohort()
    code = (
        f"f <- coxph({formula}{more}, data = d, eps = 1e-11, toler.chol = 1e-13); "
        "curve <- function(i) summary(survfit(f, d[i, ], conf.type = 'log-log'), c(9, 30)); "
        "z <- sapply(c('km', 'rank', 'identity', 'log'), function(g) cox.zph(f, g)$table[, 1]); "
        "c(coef(f), vcov(f), f$concordance[6], sapply(1:2, function(i) with(curve(i), "
        "rbind(surv, lower, upper))), z)"
    )
    model = Cox.from_formula(formula, d, lam=0, **options)
    found, risks = model.infer_coef(), model.infer_survival(d[:2], [9, 30]).summary_frame()
    y, weights = (
        d[["entry", "time", "died"][("entry" not in formula) :]],
        d.get(options.get("sample_weight")),
    )
    ours = [found.params, found.cov_params(), model.score(d, y, weights)]
    ours += [risks[["estimate", "lower", "upper"]]]
    ours += [
        model.test_hazards(None, how)["statistic"] for how in ("km", "rank", "identity", "log")
    ]
    theirs = ask_r(code, d, tmp_path)
    assert_allclose(np.concatenate([np.ravel(part) for part in ours]), theirs, 1e-6, 1e-9)
    assert_allclose(model.coef_, found.params, 1e-7)
    assert_allclose(risks["penalized"], risks["estimate"], 1e-7)


def test_the_stanford_transplants_are_those_of_coxph(tmp_path):
    heart, right = from_r("heart", tmp_path), "age + year + surgery + transplant"
    formula = f"Surv(start, stop, event) ~ {right}"
    model = Cox.from_formula(formula, heart, lam=0)
    ends = model.infer_coef("surgery").conf_int(exponentiate=True)
    assert_allclose(ends, [[0.257, 1.086]], atol=5e-4)
    robust = Cox.from_formula(formula, heart, lam=0, groups="id").infer_coef().bse
    code = f"f <- coxph({formula}, d, cluster = id); c(sqrt(diag(vcov(f))), cox.zph(f)$table[, 1])"
    assert_allclose(
        [*robust, *model.test_hazards()["statistic"]], ask_r(code, heart, tmp_path), 1e-5
    )


def test_an_interaction_with_the_strata_is_that_of_coxph(tmp_path):
    d = cohort()
    theirs = ask_r("coef(coxph(Surv(time, died) ~ b + a * strata(s), d))", d, tmp_path)
    model = Cox.from_formula("Surv(time, died) ~ b + a + a:C(s)", d, strata="s", lam=0)
    assert_allclose(model.coef_, theirs, 1e-6)


@pytest.mark.parametrize("groups", [None, "id"])
@pytest.mark.parametrize(
    "options", [{"lam": 0}, {"lam": 0.03}, {}, {"penalty": "mcp", "lam": "1se"}]
)
def test_cutting_time_into_pieces_changes_nothing(options, groups):
    d = cohort(100)
    if options.get("lam") != 0:
        d = d.join(pd.DataFrame(np.random.default_rng(1).normal(size=(100, 30))).add_prefix("x"))
    features = d.columns[d.columns.str.fullmatch("[abc]|x.*")]
    formula, results = f"Surv(entry, time, died) ~ {' + '.join(features)}", []
    for frame in (d, cut(d, [3.5, 10, 22])):
        model = Cox.from_formula(formula, frame, groups=groups, strata="s", cv=4, **options)
        found = model.infer_coef(FEATURES).conf_int(), model.infer_survival(d[:3], 20).conf_int()
        results.append([model.lam_, *model.coef_, *np.ravel(found)])
    assert model.coef_.any() and "Joined" in model.summary().facts
    assert_allclose(*results, 1e-9)


def test_pieces_from_time_zero_are_the_right_censored_rows():
    d = cohort().assign(entry=0.0)
    whole, pieces = Cox.from_formula(PLAIN, d, cv=3), Cox.from_formula(LATE, cut(d, [7, 15]), cv=3)
    assert_allclose(pieces.cv_mean_, whole.cv_mean_, 1e-12)


def dense_information(follow_up, weights, eta):
    """Each event's variance within its risk set, by Breslow's method."""
    (entries, exits), risk, total = follow_up.clock, weights * np.exp(eta), 0
    uncensored = follow_up.kaplan_meier(follow_up.timing.causes == 0, weights)
    for i in np.flatnonzero(follow_up.events * weights):
        members = 1.0 * (entries < exits[i]) * (exits >= exits[i])
        if follow_up.timing.linger:
            stay = (
                (follow_up.timing.causes > 1)
                & (exits < exits[i])
                & (follow_up.stratum == follow_up.stratum[i])
            )
            members[stay] = uncensored[i] / uncensored[stay]
        shares = members * risk / (members @ risk)
        total = total + weights[i] * (np.diag(shares) - np.outer(shares, shares))
    return total


@pytest.mark.parametrize("seed", range(12))
def test_the_contrasts_are_a_root_of_the_information(seed):
    """With follow-up from very short to whole, many strata or one, and risks that span e^25."""
    rng, n = np.random.default_rng(seed), 500 if seed % 2 else 60
    exits = np.ceil(rng.random(n) * (n if seed % 3 else 20) * 5)
    entries = exits - np.ceil(rng.exponential(exits.max() / [2, 15, 100][seed // 4], n))
    linger = seed % 4 == 3
    timing = Timing(
        exits, rng.choice(3, n, p=[0.2, 0.7, 0.1]), None if linger else entries, False, linger
    )
    follow_up = FollowUp(timing, rng.integers([1, 1, 2, 9][seed % 4], size=n))
    weights, eta = rng.integers(4, size=n) / 2, rng.standard_normal(n) * (4 if seed > 8 else 1)
    risks = hazards(follow_up.risk_sets(weights), eta)
    root, expected = risks.contrasts(np.eye(n)), dense_information(follow_up, weights, eta)
    assert_allclose(root @ root.T, expected, atol=1e-8)
    assert_allclose(risks.information(np.eye(n)), expected, atol=1e-10)
    assert_allclose(risks.adjoint(np.eye(n)), root.T, atol=1e-8)
    assert_allclose(risks.contrasts(risks.restored(root)), root, atol=1e-6)
    assert_allclose(root @ risks.root.noise, risks.residual, atol=1e-5)


def test_the_lasso_meets_its_conditions_by_the_score_of_coxph(tmp_path):
    d, lam = cohort(), 0.08
    coef = Cox.from_formula(LATE, d, offset="o", lam=lam, cv=3).coef_
    code = (
        f"f <- coxph({LATE} + offset(o), d, init = c{tuple(coef.tolist())}, iter.max = 0); "
        "colSums(residuals(f, 'score'))"
    )
    scores = ask_r(code, d, tmp_path) / len(d) / d[FEATURES].std(ddof=0).to_numpy()
    assert np.count_nonzero(coef) == 2 and abs(scores[coef == 0].item()) < lam
    assert_allclose(scores[coef != 0], lam * np.sign(coef[coef != 0]), 1e-6)


@pytest.mark.long
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("l1_ratio", [0.0, 0.5])
def test_every_route_takes_the_same_path(storage, l1_ratio, monkeypatch):
    d, rng = cohort(2500), np.random.default_rng(0)
    X, y = np.column_stack([d[FEATURES], rng.normal(size=(2500, 6))]), d[["entry", "time", "died"]]
    X, given = X * (np.abs(X) > 1), {"strata": d["s"], "offset": d["o"]}
    model = Cox("elastic-net", l1_ratio=l1_ratio, cv=3)
    with monkeypatch.context() as plain:
        plain.setattr("hdcs.solvers.likelihood._block_newton._ROWS", np.inf)
        first = model.fit(X, y, **given).coef_path_
    monkeypatch.setattr(_tables, "LARGE", 0)
    assert_allclose(model.fit(storage(X), y, **given).coef_path_, first, atol=1e-5)


def test_a_feature_that_is_a_function_of_time_is_not_identified():
    d = cut(cohort(), [10]).assign(late=lambda d: 1.0 * (d["entry"] >= 10))
    with pytest.warns(hdcs.DesignWarning, match="no risk set"):
        model = Cox.from_formula(LATE + " + late + a:late", d, lam=0)
    assert np.isinf(model.infer_coef().bse).tolist() == [False] * 3 + [True, False]


def test_a_level_without_events_is_unbounded_with_late_entry():
    d = cohort().assign(safe=lambda d: 1.0 * (d["died"] == 0) * (d["id"] % 3 == 0))
    with pytest.warns(hdcs.DesignWarning, match="Monotone likelihood.*'safe'"):
        found = Cox.from_formula(LATE + " + safe", d, lam=0).infer_coef()
    rest = Cox.from_formula(LATE, d[d["safe"] == 0], lam=0).infer_coef()
    assert_allclose(found.conf_int()[:3], rest.conf_int(), atol=1e-6)
    assert found.bse["safe"] == np.inf


def test_robust_errors_ask_for_the_subjects():
    d = cut(cohort(), [10]).assign(c=lambda d: d["c"] + d["entry"] / 10)
    with pytest.warns(hdcs.CoverageWarning, match="name the subjects"):
        Cox.from_formula(LATE, d, cov_type="robust", lam=0)
    fitted = Cox.from_formula(LATE, d, groups="id", cv=4)._fitted()
    assert all(
        not set(d["id"][train]) & set(d["id"][test]) for train, test in fitted.fit.fold_pairs
    )


def test_new_rows_need_their_offset_and_the_r_back_end_refuses():
    d = cohort()
    model = Cox(lam=0).fit(d[FEATURES], d[["time", "died"]], offset=d["o"])
    with pytest.raises(ValueError, match="need one too"):
        model.predict_survival(d[FEATURES], 5)
    doubled = [model.predict_survival(d[FEATURES][:1], 5, offset=o) for o in (0, np.log(2))]
    assert_allclose(doubled[0] ** 2, doubled[1])
    with pytest.raises(ValueError, match="takes no start-stop"):
        Cox.from_formula(LATE, d, backend="r")


def test_a_huge_risk_that_leaves_takes_no_small_one_with_it():
    """The second row is at risk only at the last times. In plain sums, 1e20 + 1 - 1e20 is 0."""
    exits, entries = np.array([5.0, 4, 3, 1]), np.array([0.0, 2, 0, 0])
    sets = FollowUp(Timing(exits, np.ones(4, int), entries), np.zeros(4, int)).risk_sets(np.ones(4))
    assert sets.at_risk(np.array([1, 1e20, 1, 1]))[0][-1] == 2
    assert sets.over_time(np.array([1, 1, 1, 1e20]), np.zeros(4))[1] == 1
