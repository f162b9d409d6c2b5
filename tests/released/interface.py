"""The public interface as plain data: every name, with its parameters if it is callable."""

import inspect

import numpy as np

import hdcs

# Users receive these, and never construct them.
RESULTS = ("ConfidenceSet", "Discoveries", "Estimates")


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(name, instance):
    found = {}
    for member in dir(instance):
        # scikit-learn's own members follow its releases, not ours.
        if member.startswith("_") or member.endswith(("_request", "_routing")):
            continue
        method = inspect.isroutine(value := getattr(instance, member))
        found[f"{name}.{member}"] = _parameters(value) if method else None
    return found


def _instances():
    """Each estimator once fitted, and one of each kind of result."""
    sim = hdcs.datasets.make_sparse_linear(40, 3, correlation=0.0)
    X, y, baselines = sim.data, sim.target, hdcs.baselines
    models = [
        hdcs.PenalizedRegression(),
        hdcs.DebiasedRegression(),
        hdcs.SparseAdditiveRegression(),
        hdcs.TwoStepStein(),
        hdcs.UniformLasso(),
        hdcs.SparsityAdaptiveBall(),
        baselines.NaivePostLasso(),
        baselines.ChiSquareBall(1.0),
        baselines.AdaptiveBall(1.0),
        baselines.OracleLasso(1.0, sparsity=1, n_simulations=20),
        baselines.TwoStepLasso(1.0, sparsity=1, n_simulations=20),
    ]
    fitted = {type(model).__name__: model.fit(X, y) for model in models}
    estimates = fitted["DebiasedRegression"].infer_coef()
    test = fitted["SparsityAdaptiveBall"].sparsity_test()
    return fitted | {
        "DebiasedLogisticRegression": hdcs.DebiasedLogisticRegression(cv=3).fit(X, y > 0),
        "DebiasedPoissonRegression": hdcs.DebiasedPoissonRegression(cv=3).fit(X, np.abs(y) // 1),
        "DebiasedCoxRegression": hdcs.DebiasedCoxRegression(cv=3).fit(X, np.c_[np.exp(y), y < 2]),
        "Discoveries": fitted["DebiasedRegression"].discover(),
        "Estimates": estimates,
        "joint test": estimates.joint_test(),
        "summary": estimates.summary(),
        "mean set": fitted["TwoStepStein"].confidence_set(),
        "uniform set": fitted["UniformLasso"].confidence_set(),
        "adaptive ball": fitted["SparsityAdaptiveBall"].confidence_set(),
        "sparsity test": test,
        "sparsity check": test.tail,
        "audit": hdcs.audit(baselines.ChiSquareBall(1.0), np.array(X), replicates=2, n_jobs=1),
    }


def describe():
    found = {}
    for module in (hdcs, hdcs.datasets, hdcs.baselines):
        for name in module.__all__:
            value = getattr(module, name)
            made_by_us = name in RESULTS or name.endswith("Warning")
            callable_ = callable(value) and not made_by_us
            found[f"{module.__name__}.{name}"] = _parameters(value) if callable_ else None
    for name, instance in _instances().items():
        found |= _members(name, instance)
    return found


def breaks(old, new):
    """Why a call written for the ``old`` parameters could fail with the ``new``, or None."""
    if old is None:
        return None if new is None else "it has become a method"
    if new is None:
        return "it is no longer callable"
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            return f"{name} is gone"
        if kind == "POSITIONAL_OR_KEYWORD" and now[name][:2] != (place, kind):
            return f"{name} has moved"
        if default is not None and now[name][2] != default:
            return f"the default of {name} has changed"
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in known and default is None and not kind.startswith("VAR"):
            return f"{name} is new and has no default"
    return None
