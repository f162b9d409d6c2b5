"""What each correction buys, and each constant within one, on the designs of the search.

Each is switched off alone, on the same penalised fit, in the runs in which the correction applied.
"""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.coverage import coverage_map, designs, search
from hdcs.inference._coefficients import infer_coefficients

# A constant's correction, its place, and a value that takes it out or that theory gives.
CONSTANTS = {
    "left-out bias: only if the max bias is large": (
        "inference.debiasing._bias._PHASED_IN",
        (-1, 0),
    ),
    "attenuation: only past 1.08": ("families._attenuation._PHASED_IN", (0, 1)),
    "attenuation: only clear of zero": ("families._attenuation._CLEAR_OF_ZERO", 1e-9),
    "attenuation: 1.5 for Cox's 2": ("families.cox._corrections._ATTENUATION", 2.0),
}


# Designs that the search seldom draws, and that some steps are for.
SPECIAL = [
    *(
        coverage_map.HARD[name]
        for name in coverage_map.HARD
        if "Logistic" in name or "genes" in name
    ),
    ("cross_section", coverage_map.COX | {"effects": 10}),
    ("cross_section", coverage_map.COX | {"p": 28, "size": 1.0}),
    ("cross_section", {"family": "logistic", "p": 22}),
    ("cross_section", {"family": "poisson", "carriers": 8, "intercept": 1.0, "size": 0.8}),
    ("cross_section", {"effects": 20, "size": 0.5, "correlation": 0.5}),
    ("forecast", {"shock": True, "p": 12, "columns": 0.9}),
    ("series", {}),
    coverage_map.HARD["Lagged response of 0.9, alone"],
]


def _draw(rng, kind, design):
    if kind == "special":
        name, settings = SPECIAL[design % len(SPECIAL)]
        return designs.DESIGNS[name](rng, **settings)
    return search.draw(rng, **search.settings(design, kind == "few effects"))


def _one(rng, kind, design):
    case = _draw(rng, kind, design)
    model, truth = designs.fit(case)._fitted(), np.array(list(case.truth.values()))

    def outcome(model):
        found = infer_coefficients(model, list(case.truth))
        lower, upper = found.conf_int().to_numpy().T
        return found, np.mean((lower <= truth) & (truth <= upper)), upper - lower

    found, coverage, lengths = outcome(model)
    applied = found._description.corrections
    others = {name: outcome(model.without(name)) for name in applied}
    for name, (place, value) in CONSTANTS.items():
        if name.partition(":")[0] in [step.name for step in model.family.corrections]:
            with mock.patch(f"hdcs.{place}", value):
                others[name] = outcome(replace(model, problem=replace(model.problem)))
    rows = []
    for name, (_, other, longer) in others.items():
        finite = np.isfinite(lengths + longer)
        if finite.any() and (name in applied or not np.allclose(lengths, longer)):
            saved = np.log(longer[finite] / lengths[finite]).mean()
            rows.append(
                {"step": name, "coverage": coverage, "gain": coverage - other, "saved": saved}
            )
    return rows


def ablation(runner, replicates, count=200, fewest=10):
    """The search's designs, others with more effects, and the special ones. A step adds the
    coverage ``gain``, and without it intervals are longer by the share ``saved``. A step is
    left out of a kind of design in which it applied in under ``fewest`` runs."""
    counts = {"few effects": count, "many effects": count // 2, "special": count // 2}
    chosen = [{"kind": kind, "design": k} for kind in counts for k in range(counts[kind])]
    runs = runner.run("ablation", _one, chosen, replicates).groupby(["step", "kind"])
    columns = {
        "runs": runs.size(),
        "coverage": runs["coverage"].mean(),
        "gain": runs["gain"].mean(),
    }
    columns |= {"gain_se": runs["gain"].sem(), "saved": np.expm1(runs["saved"].mean())}
    table = pd.DataFrame(columns).reset_index()
    return table[table["runs"] >= fewest]
