"""The posterior behind ``infer_mean(method="average")`` and ``explained_variance``.

Each coefficient is a small Gaussian effect plus, for some features, a large one, as in Zhou,
Carbonetto and Stephens, "Polygenic modeling with Bayesian sparse linear mixed models".

``_sweeps.py`` is the Gibbs sampler, and ``_chains.py`` runs it on a least-squares problem until its
chains agree. ``_fit.py`` brings each family and each kind of dependence to that form, and
``_results.py`` turns the draws into `Estimates`.
"""
