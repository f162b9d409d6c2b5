"""Print one coverage study: ``python -m benchmarks.coverage NAME``."""

import argparse

from benchmarks.coverage import (
    ablation,
    adaptive,
    biobank,
    cancelling,
    causal,
    coverage_map,
    discovery,
    effects,
    families,
    intervals,
    means,
    named,
    panels,
    prognosis,
    reporting,
    rows,
    search,
    selection,
    sets,
    skewed,
    survival,
)
from hdcs.studies._runner import Runner

STUDIES = {
    "map": (coverage_map.coverage_map, 300),
    "hard": (coverage_map.hard, 300),
    "cancelling": (cancelling.cancelling, 300),
    "search": (search.search, 300),
    "ablation": (ablation.ablation, 6),
    "named": (named.named, 300),
    "supports": (selection.supports, 300),
    "summaries": (selection.summaries, 300),
    "prediction": (intervals.prediction, 200),
    "adaptive": (adaptive.adaptive, 100),
    "mapie": (adaptive.against_mapie, 20),
    "dependent": (rows.dependent, 500),
    "two-way": (panels.two_way, 300),
    "placebos": (rows.placebos, 100),
    "checks": (rows.checks, 500),
    "means": (means.means, 200),
    "loadings": (intervals.loadings, 1000),
    "coefficients": (intervals.coefficients, 300),
    "familywise": (intervals.familywise, 500),
    "discovery": (discovery.discovery, 100),
    "traits": (discovery.traits, 300),
    "biobank": (biobank.biobank, 100),
    "effects": (effects.effects, 200),
    "effect-peers": (effects.against_peers, 20),
    "treatment": (causal.effects, 300),
    "treatment-peer": (causal.doubleml_effects, 50),
    "instruments": (causal.instruments, 500),
    "families": (families.families, 300),
    "family-peers": (families.against_hdi, 10),
    "skewed": (skewed.skewed, 300),
    "case-control": (skewed.case_control, 300),
    "survival": (survival.survival, 300),
    "matched": (survival.matched, 300),
    "risks": (prognosis.risks, 300),
    "performance": (prognosis.performance, 300),
    "terms": (reporting.terms, 400),
    "pooling": (reporting.pooling, 200),
    "additive": (intervals.additive, 200),
    "honesty": (sets.honesty, 2000),
    "partly-known": (sets.partly_known, 500),
    "one-sample": (sets.one_sample, 100),
    "size": (sets.size, 200),
    "plug-in": (sets.plug_in, 200),
    "authors": (sets.authors, 60),
    "priors": (sets.priors, 200),
    "ball-designs": (sets.ball_designs, 500),
    "uniform": (sets.uniform, 10_000),
}

parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage", description=__doc__)
parser.add_argument("name", choices=STUDIES)
parser.add_argument("--replicates", type=int)
parser.add_argument("--jobs", type=int, default=-1)
arguments = parser.parse_args()
study, usual = STUDIES[arguments.name]
table = study(Runner(arguments.jobs), arguments.replicates or usual)
print(table.to_string(index=False, float_format="{:.4g}".format))
