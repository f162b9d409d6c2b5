"""Ways to write one data set differently. Each returns the two forms whose results must agree."""

from dataclasses import replace

import numpy as np
import pandas as pd

REWRITINGS = {}
# The answers that rest on the penalised fit, which inference does not.
PENALISED = ("coef", "predict", "cv", "prediction", "adaptive", "conformal", "sets", "checks")
INTERVALS = ("coefficients", "contrast", "mean", "effect", "component")
STATISTICS = ("tests", "groups", "exposure", "sequence")


def rewriting(**needs):
    """Register one, with the values of each axis that it applies to."""

    def register(function):
        REWRITINGS[function.__name__.replace("_", " ")] = function, needs
        return function

    return register


def applies(cell):
    needs = REWRITINGS[cell["rewriting"]][1] if "rewriting" in cell else {}
    return all(cell[axis] in values for axis, values in needs.items() if axis in cell)


LEAST_SQUARES = ("linear", "additive", "penalized", "naive")
ANY_ORDER = ("independent", "unequal", "clusters")
CENTRED = ("usual", "own units")


@rewriting()
def nothing(data, rng):
    """Only the storage and the entry point differ."""
    return data, data


@rewriting(scaling=("usual", "no intercept"))
def units_of_columns(data, rng):
    units = {"x0": 2.0**20, "x1": -1.0 if data.cell["storage"] == "int8" else -(2.0**-20)}
    scaled = data.columns(lambda X: X.assign(**{name: X[name] * k for name, k in units.items()}))
    return data, replace(scaled, units=units)


@rewriting(scaling=CENTRED)
def origin_of_a_column(data, rng):
    """The column becomes a date, such as 20240105."""
    origin = 2.0**12 if data.cell["storage"] == "float32" else 20240105.0
    return data, replace(
        data.columns(lambda X: X.assign(x1=X["x1"] + origin)), origin={"x1": origin}
    )


@rewriting(model=(*LEAST_SQUARES, "poisson"))
def units_of_y(data, rng):
    factor = rng.choice([1e-6, 1.7e-3, 1e5])
    if data.cell["model"] == "poisson" and data.cell["scaling"] == "no intercept":
        data = replace(data.with_rows(offset=np.zeros(len(data.y))), new_offset=0.0)
        scaled = data.with_rows(offset=np.full(len(data.y), np.log(factor)))
        scaled = replace(scaled, new_offset=np.log(factor))
    else:
        scaled = data
    # Prediction of a count, and the check of its dispersion, are for counts as they are.
    of_counts = ("prediction", "checks") if data.cell["model"] == "poisson" else ()
    return data, replace(scaled, y=data.y * factor, y_units=factor, ignored=of_counts)


@rewriting(model=LEAST_SQUARES, scaling=CENTRED)
def origin_of_y(data, rng):
    return data, replace(data, y=data.y + 1e5, y_origin=1e5)


@rewriting(model=("cox",))
def scale_of_time(data, rng):
    """Only the order of the times matters."""
    return data, replace(data, y=np.column_stack([np.sqrt(data.y[:, 0]) / 365, data.y[:, 1]]))


@rewriting(model=("cox",))
def times_that_differ_by_rounding(data, rng):
    entry = rng.uniform(0, 1e6, len(data.y))
    times = (entry + data.y[:, 0]) / 365.25 - entry / 365.25
    return data, replace(data, y=np.column_stack([times, data.y[:, 1]]))


@rewriting(model=("cox",))
def a_shift_within_strata(data, rng):
    """New rows are compared with the training mean, which moves."""
    data = data.with_rows(strata=(strata := rng.integers(3, size=len(data.y))))
    shifted = data.X.assign(x0=data.X["x0"] + 50.0 * strata, x2=data.X["x2"] - 3.0 * strata**2)
    return data, replace(data, X=shifted, ignored=("predict",))


@rewriting(model=("cox", "logistic"), weights=("sampling",))
def the_size_of_the_population(data, rng):
    factor = rng.choice([1e-3, 10])
    return data, data.with_rows(sample_weight=data.by_row["sample_weight"] * factor)


@rewriting(model=("logistic", "poisson"), scaling=CENTRED)
def origin_of_an_offset(data, rng):
    offset = rng.random(len(data.y)) / 2
    pair = (replace(data.with_rows(offset=offset + k), new_offset=k) for k in (0.0, -30.0))
    return tuple(pair)


@rewriting(model=(*LEAST_SQUARES, "poisson"), weights=("precision", "sampling"))
def units_of_the_weights(data, rng):
    """Precision is relative to a new row of weight 1, and a count's dispersion is too."""
    scaled = data.with_rows(sample_weight=data.by_row["sample_weight"] * rng.choice([1e-4, 1e4]))
    precision = data.cell["weights"] == "precision"
    changed = (
        ("checks",) if data.cell["model"] == "poisson" else ("prediction", "adaptive", "conformal")
    )
    return data, replace(scaled, ignored=changed if precision else ())


@rewriting()
def order_of_columns(data, rng):
    """Which local minimum SCAD and MCP reach depends on the order of cyclic descent. The checks and
    the working model of dependence are learnt from that fit."""
    order = rng.permutation(data.X.columns).tolist()
    shuffled = data.columns(lambda X: X[order])
    if data.cell["penalty"] not in ("scad", "mcp"):
        return data, shuffled
    dependent = data.cell["dependence"] in ("clusters", "time")
    if dependent:
        return data, replace(shuffled, ignored=(*PENALISED, *STATISTICS), close=INTERVALS)
    return data, replace(shuffled, ignored=PENALISED)


@rewriting(dependence=ANY_ORDER)
def order_of_rows(data, rng):
    return data, replace(data.rows(rng.permutation(len(data.y))), ignored=("sequence",))


@rewriting(model=("logistic",))
def labels_of_the_classes(data, rng):
    """The event is the label that sorts first, in a categorical with the opposite order."""
    y = pd.Categorical(np.where(data.y == 1, "case", "control"), ["control", "case"])
    return data, replace(data.with_options(event="case"), y=y)


@rewriting(model=("logistic",))
def the_other_class(data, rng):
    return data, replace(data, y=1 - data.y, flipped=True)


@rewriting(dependence=("clusters", "fixed effects"))
def the_type_of_an_id(data, rng):
    numbers, name = (
        100_000 + rng.permutation(len(data.y)),
        ({"groups", "absorb"} & {*data.by_row}).pop(),
    )
    ids = [np.char.add("site ", numbers.astype(str)), numbers / 8, numbers][rng.integers(3)]
    return data, data.with_rows(**{name: ids[data.by_row[name]]})


@rewriting(weights=("frequency",))
def repeated_rows(data, rng):
    """Only the checks of neighbouring and of repeated rows can tell the two apart."""
    places = np.repeat(np.arange(len(data.y)), data.by_row["sample_weight"].astype(int))
    return data, replace(data.rows(places).with_rows(sample_weight=None), ignored=("sequence",))


def _counts(data, rng):
    """Each row's trials and successes, and the same as 0/1 rows."""
    trials = rng.integers(1, 7, len(data.y))
    successes = rng.binomial(trials, 0.25 + 0.5 * data.y)
    places = np.repeat(np.arange(trials.size), trials)
    outcomes = np.arange(places.size) - (np.cumsum(trials) - trials)[places] < successes[places]
    return 1.0 * trials, 1.0 * successes, replace(data.rows(places), y=1.0 * outcomes)


@rewriting(model=("logistic",), weights=("none",), dependence=("independent", "clusters"))
def successes_out_of_trials(data, rng):
    trials, successes, single = _counts(data, rng)
    y = successes / trials if rng.random() < 0.5 else successes
    return single, replace(data.with_rows(trials=trials), y=y, ignored=("checks", "sequence"))


@rewriting(
    model=("logistic",), weights=("precision", "frequency"), dependence=("independent", "clusters")
)
def a_row_for_each_outcome(data, rng):
    """Among discrete features, a sandwich cannot tell counts from other precision weights."""
    if data.cell["dependence"] == "clusters" and data.cell["storage"] in ("int8", "sparse"):
        data = data.with_options(weight_type="frequency")
    trials, successes, single = _counts(data.with_rows(sample_weight=None), rng)
    table = data.rows(np.tile(np.arange(trials.size), 2))
    table = table.with_rows(sample_weight=np.append(successes, trials - successes))
    return single, replace(table, y=np.repeat([1.0, 0.0], trials.size), ignored=("sequence",))


@rewriting(model=("poisson",), weights=("precision",))
def a_rate_with_weights(data, rng):
    """As in glmnet, the penalty is on columns that the weights standardise, so that fit differs."""
    years = data.by_row["sample_weight"] * 500
    counts = replace(data.with_rows(sample_weight=None, offset=np.log(years)), new_offset=0.0)
    rates = data.with_rows(sample_weight=years)
    return counts, replace(rates, y=data.y / years, ignored=PENALISED)


@rewriting(scaling=CENTRED)
def a_constant_column(data, rng):
    return data, data.columns(lambda X: X.assign(ones=1.0, threes=3.0))


@rewriting(penalty=("lasso", "none"), shape=("narrow", "over half", "wide", "replicated", "long"))
def a_duplicate_column(data, rng):
    """The lasso's fit stays as it is. One more column raises the bar for selection a little."""
    last = data.X.columns[-1]
    data = data.columns(lambda X: X.assign(spare=X[last].to_numpy()[::-1]))
    copied = data.columns(lambda X: X.assign(copy=X["spare"]))
    rest = ("adaptive", "checks", *STATISTICS)
    return data, replace(copied, ignored=rest, close=(*INTERVALS, "prediction"))
