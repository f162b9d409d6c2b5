"""Each coverage study, with its number of replicates and the layout of its table in the manual."""

from collections.abc import Callable
from typing import NamedTuple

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


class Study(NamedTuple):
    """The last four are the arguments of `lay_out`."""

    run: Callable
    replicates: int
    columns: dict
    by: tuple = ()
    across: str | None = None
    labels: dict | None = None


def covers(key=None, size="length"):
    index = "" if key is None else f"[{key}]"
    return f"{{coverage{index}:.3f}} ({{{size}{index}:3s}})"


def each(headings, size="length"):
    """A column of coverages for each value of ``across``."""
    return {heading: covers(key, size) for key, heading in headings.items()}


PLAIN = {"Design": "{name}", "Coverage (length)": covers(), "Warned": "{warned:.0%}"}
EFFECTS = {"non-zero": "Non-zero", "zero": "Zero"}
SELECTED = {
    "Design": "{name}",
    "Adjusted": covers(),
    "Plain": "{plain coverage:.2f} ({plain length:3s})",
    "Found, adjusted": "{found:.0%}",
    "Found, plain": "{plain found:.0%}",
}
HAZARDS = {"Case": "{case}", **each(EFFECTS), "Warned": "{warned[zero]:.0%}"}
CONFOUNDING = {"Coefficients": "{shape}", "R²": "{r2}", "n": "{n}"}
SHAPES = {
    "three": "The first three equal",
    "1/j^2": "1 / j²",
    "1/j": "1 / j",
    "1/sqrt(j)": "1 / √j",
    "gaussian": "Gaussian, drawn anew",
    "alternating": "(-1)ʲ / √j",
}
ROWS = {
    "A": "30 clusters of 10; x0 marks 15 of them",
    "B": "30 clusters of 10; x0 marks 5 of them",
    "C": "200 periods; columns and noise are AR(1) at 0.8",
    "D": "150 rows; the noise is x0 · N(0, 1)",
    "random slopes": "30 clusters of 10, with random slopes",
    "unequal clusters": "30 clusters of 4 to 60",
    "moving average": "200 periods; moving-average noise",
    "precision weights": "150 rows; log-normal precision weights",
    "sampling weights": "150 rows; log-normal sampling weights",
    "sound": "150 independent rows",
    "heavy tails": "150 rows; t noise on 3 degrees of freedom",
}
NOISE = {
    "noise by mean": "Noise s.d. exp(0.35 mean)",
    "noise by x0": "Noise s.d. 0.3 + abs(x0)",
    "skewed noise": "Exponential noise",
}

COEFFICIENTS = {
    "coefficients": Study(
        intervals.coefficients,
        300,
        {"Design": "{design}", "Effects": "{nonzero}", **each(EFFECTS)}
        | {"Non-zero, with a max bias above 1": "{large_bias[non-zero]:.0%}"},
        ("design", "nonzero"),
        "coefficients",
    ),
    "loadings": Study(
        intervals.loadings,
        1000,
        {"Size of the effects": "{signal}"}
        | each({"random": "Random and dense", "support": "On the effects"})
        | each({"coordinate": "One coordinate", "flat": "Flat"}),
        ("signal",),
        "loading",
    ),
    "familywise": Study(
        intervals.familywise,
        300,
        {"Design": "{design}", "max-t": "{error[max-t]:.3f}", "Holm": "{error[holm]:.3f}"},
        ("design",),
        "adjustment",
    ),
    "cancelling": Study(
        cancelling.cancelling,
        300,
        PLAIN,
        labels={
            **{f"Local projection, {k}": f"Local projection, {k} controls" for k in (5, 30, 200)},
            **{
                f"Persistent, {p}{end}": f"{p} persistent features{end}"
                for p in (30, 98, 200)
                for end in ("", ", whitened")
            },
        },
    ),
    "named": Study(
        named.named,
        300,
        {"`method`": '`"{method}"`'}
        | each({"easy": "200 x 30, Toeplitz 0.3", "Toeplitz 0.9": "100 x 60, Toeplitz 0.9"})
        | each({"age and its square": "Age beside its square, 150 x 80"}),
        ("method",),
        "design",
    ),
    "terms": Study(
        reporting.terms,
        400,
        {"Model": "{case}", "Size": "{size:.3f}", "Power": "{power:.2f}"}
        | {"Verdict changed": "{changed:.3f}"},
    ),
    "pooling": Study(
        reporting.pooling,
        200,
        {"Size of the effects": "{size}", "Coefficients": "{target}"}
        | each({"pooled": "Pooled", "one copy": "One copy, as if observed"})
        | each({"dropped rows": "Incomplete rows dropped"}),
        ("size", "target"),
        "method",
    ),
    "supports": Study(selection.supports, 300, SELECTED),
    "summaries": Study(selection.summaries, 300, SELECTED),
}
STRESS = {
    "map": Study(coverage_map.coverage_map, 300, {}),
    "hard": Study(
        coverage_map.hard,
        300,
        PLAIN,
        labels={
            "Persistent series, 200 x 30": "HAC, 200 x 30; columns and noise are AR(1) at 0.9",
            "Persistent series, with white noise": "The same, with half of the noise white",
            "Persistent counts, 200 x 250": "Counts, 200 x 250; columns and noise are AR(1) at 0.9",
            "Six-step forecast": "HAC, 300 x 200; an AR(1) at 0.9, forecast six steps ahead",
            "Local projection": "The same, as a local projection on the shock",
            "Lagged response": "HAC, 200 x 150 persistent columns; a lagged response",
            "Lagged response of 0.9, alone": "A lag of 0.9; unrelated columns at 0.7",
            "Predictive regression": "HAC, 200 x 150 at 0.9; x0's shocks follow the noise, at -0.8",
            "Persistent confounders": "HAC, 200 x 150; eight weak, persistent confounders",
            "Persistent confounders, counts": "The same for counts",
            "Panel, absorbed": "30 clusters of 8, p = 200; features hold their effects; `absorb`",
            "Panel, not absorbed": "The same with `groups` alone",
            "Logistic, five strong effects": "Logistic, 2000 x 90, five effects of 1.5",
            "Logistic, ten effects": "Logistic, 200 x 300, ten effects of 1",
            "Logistic, a background": "Logistic, 600 x 80, three effects of 1, and many small ones",
            "Confounding by a bend": "`infer_effect`, 300 x 200; a square and a product confound",
            "Decaying effects on genes": "66 x 300 genes, coefficients 1 / j; the largest six",
        },
    ),
    "search": Study(
        search.search,
        300,
        {"Family": "{family}", "Shape": "{n} x {p}", "Columns": "{columns}", "Rows": "{rows}"}
        | {"Effects": "{effects}", "Terms": "{terms}"}
        | {"Coverage (length)": covers(), "Warned": "{warned:.0%}"},
    ),
    "ablation": Study(
        ablation.ablation,
        3,
        {"Step": "{step}", "Designs": "{kind}", "Runs": "{runs}"}
        | {"Coverage gained": "{gain:.1%} ({gain_se:.1%})", "Length without it": "{saved:+.0%}"},
    ),
}
PREDICTION = {
    "prediction": Study(
        intervals.prediction,
        200,
        {"Data": "{data}", "n": "{n}", "Penalty": "{penalty}"}
        | each({"debiased": "Default", "conformal": "CV+"}),
        ("data", "n", "penalty"),
        "method",
        {"scad": "SCAD", "mcp": "MCP", "dantzig": "Dantzig"},
    ),
    "adaptive": Study(
        adaptive.adaptive,
        100,
        {"Data": "{data}", "Adaptive": covers("adaptive")}
        | {"Worst fifth, adaptive": "{worst fifth[adaptive]:.3f}"}
        | {"Misses below; above": "{below[adaptive]:.1%}; {above[adaptive]:.1%}"}
        | {"Default": covers("debiased"), "Worst fifth, default": "{worst fifth[debiased]:.3f}"},
        ("data",),
        "method",
        NOISE,
    ),
    "mapie": Study(
        adaptive.against_mapie,
        20,
        {"Data": "{data}", **each({"adaptive": "Adaptive", "MAPIE": "MAPIE"})},
        ("data",),
        "method",
        NOISE,
    ),
    "means": Study(
        means.means,
        200,
        {"Columns": "{design}", "Effects": "{truth}", "Family": "{family}", "Noise": "{noise}"}
        | {"Means": covers(), "Explained variance": "{share_coverage:.3f} ({share_length:.2f})"},
        labels={
            "poisson": "Poisson",
            "weights": "precision weights",
            "unequal": "unequal, undeclared",
            "heavy tails": "t on 4 df",
        },
    ),
    "additive": Study(
        intervals.additive,
        200,
        {"Target": "{target}", **each({1: "One component", 2: "Two", 3: "Three"})},
        ("target",),
        "components",
        {
            f"f{j}, {kind}": f"Curve {j}, {kind}"
            for j in (1, 2, 3)
            for kind in ("pointwise", "simultaneous")
        },
    ),
}
DEPENDENCE = {
    "dependent": Study(
        rows.dependent,
        300,
        {"Design": "{design}", **each({"x0": "x0", "x10, x20": "x10, x20", "zeros": "Zeros"})}
        | {"Joint test": "{coverage[joint test]:.3f}", "New response": covers("new response")},
        ("design",),
        "target",
        ROWS,
    ),
    "two-way": Study(panels.two_way, 300, PLAIN),
    "checks": Study(
        rows.checks,
        500,
        {"Data": "{design}", "Any check": "{any:.1%}", "Variance": "{unequal variance:.0%}"}
        | {"Serial": "{serial correlation:.0%}", "Influence": "{influential rows:.0%}"}
        | {"A line in the summary": "{summary:.0%}", "x0 covered": covers()},
        labels=ROWS,
    ),
    "placebos": Study(
        rows.placebos,
        100,
        {"Cages": "{cages}", "Coverage of 0 (length)": covers()},
        labels={"groups": "given as `groups`"},
    ),
}
CAUSAL = {
    "effects": Study(
        effects.effects,
        200,
        CONFOUNDING
        | each({"infer_effect": "`infer_effect`", "infer_coef": "`infer_coef`"})
        | {"`infer_coef` warns": "{warned[infer_coef]:.0%}"},
        ("shape", "r2", "n"),
        "method",
        SHAPES,
    ),
    "effect-peers": Study(
        effects.against_peers,
        20,
        CONFOUNDING
        | each({"infer_effect": "`infer_effect`", "hdm": "hdm", "DoubleML": "DoubleML"}),
        ("shape", "r2", "n"),
        "method",
        SHAPES,
    ),
    "treatment": Study(causal.effects, 300, PLAIN),
    "treatment-peer": Study(
        causal.doubleml_effects, 50, {"Design": "{name}", "DoubleML": covers()}
    ),
    "instruments": Study(
        causal.instruments,
        500,
        PLAIN
        | {"Anderson-Rubin set": "{set:.3f} ({set length:3s})", "It is bounded": "{bounded:.0%}"},
    ),
}
RATIOS = {
    "families": Study(
        families.families,
        300,
        {"Case": "{case}", **each(EFFECTS | {"mean": "A row's mean"})}
        | {"New response": covers("new response")},
        ("case",),
        "target",
        {
            **{f"size {size}": f"Logistic, size {size}" for size in (0.5, 1, 2)},
            "toeplitz 0.9": "Logistic, size 1, Toeplitz 0.9",
            "rare": "Logistic, size 1, intercept -3, 400 x 500",
            "prostate": "Logistic, size 1, on 300 genes of the 102 prostate samples",
            "clusters": "Logistic, size 1, 30 clusters of 10",
            "dense": "Logistic, all 300 coefficients of size 0.15",
            "poisson": "Poisson, size 0.3, intercept 1",
            "overdispersed": "The same, with three times the variance",
            "sparse counts": "Poisson, size 0.5, intercept -1, three times the variance",
        },
    ),
    "family-peers": Study(
        families.against_hdi,
        10,
        each({"non-zero": "hdcs, non-zero", "non-zero, hdi": "hdi, non-zero"})
        | each({"zero": "hdcs, zero", "zero, hdi": "hdi, zero"}),
        ("case",),
        "target",
    ),
    "skewed": Study(
        skewed.skewed,
        300,
        {"Features": "{columns}", "Model": "{family}"}
        | {own.title(): f"{covers(own)}; {{rejected[{own}]:.0%}}" for own in skewed.TARGETS}
        | {"Protective, infinite": "{unbounded[protective]:.0%}"},
        ("columns", "family"),
        "target",
    ),
    "case-control": Study(skewed.case_control, 300, PLAIN | {"Design": "{target}"}),
    "survival": Study(
        survival.survival,
        300,
        HAZARDS,
        ("case",),
        "target",
        {
            **{f"three of {size}": f"Size {size}" for size in (0.3, 0.5, 1)},
            "toeplitz 0.9": "Size 0.7, Toeplitz 0.9",
            "78% censored": "Size 0.7, 400 x 500, 78% censored",
            "ten of 0.5": "Ten effects of 0.5",
            "genes": "Size 0.7, on 549 genes of 115 women, 67% censored",
            "few events": "Size 0.7, 100 rows, Toeplitz 0.7, 58% censored",
            "clusters": "Size 0.5, 30 clusters of 10",
            "strata, ties and weights": "Size 0.5, 300 rows, 20 strata, ties and sampling weights",
            "case-cohort": "Size 0.5, every event of 1500 rows and one in eight of the others",
            "changing features": "Size 0.5, 200 subjects with late entry and changing features",
            "600 x 80": "Size 1, 600 x 80",
        },
    ),
    "matched": Study(survival.matched, 300, HAZARDS, ("case",), "target"),
    "risks": Study(
        prognosis.risks,
        300,
        {"Case": "{name}", **each({"all": "All", "highest true risks": "Highest true risks"})}
        | {"Highest estimated risks": covers("highest estimates")},
        ("name",),
        "rows",
    ),
    "performance": Study(
        prognosis.performance,
        300,
        {"Model": "{family}", "Measure": "`{measure}`"}
        | each({own: own.capitalize() for own in prognosis.SIZES}),
        ("family", "measure"),
        "effects",
    ),
}
LOCI = {
    "discovery": Study(
        discovery.discovery,
        100,
        {"Design": "{design}", "Truth": "{truth}", "Error": "{error:.2f}", "Found": "{found:.0%}"}
        | {"Median size": "{median_size:.0f}"},
        labels={
            "mice": "800 mice, every fifth SNP, by chromosome; 4 effects of 0.25",
            "riboflavin": "Riboflavin's 71 x 4088; 3 effects of 2",
            "toeplitz 0.9": "Toeplitz 0.9, 200 x 500; 4 effects of 0.6",
            "null": "no effect",
        },
    ),
    "traits": Study(
        discovery.traits,
        300,
        {"Trait": "{trait}", "Error": "{error:.3f}", "Found": "{found:.0%}"}
        | {"Mean size": "{mean_size:.1f}"},
        labels={
            "permuted triglycerides": "PennCATH's skewed triglycerides, permuted",
            "8% cases, no effect": "PennCATH, 8% cases, no effect",
            "8% cases": "Mice, 8% cases, three effects of 0.8",
            "five effects": "Mice, five effects of 0.25",
            "twenty weak effects": "Mice, twenty effects of 0.15",
            "flanking effects": "Mice, two pairs of effects of 0.25 that flank a null SNP",
        },
    ),
    "biobank": Study(
        biobank.biobank,
        60,
        {"Samples": "{cohort}", "Trait": "{trait}"}
        | {"Error": "{error[decomposed]:.2f}; {error[iterative]:.2f}"}
        | {"Found": "{found[decomposed]:.0%}; {found[iterative]:.0%}"},
        ("cohort", "trait"),
        "route",
    ),
}
SETS = {
    "one-sample": Study(
        sets.one_sample,
        100,
        {"b": "{b}", "Sigma": "{sigma}", "Second sample": "{second}", "Coverage": "{coverage:.2f}"}
        | {"`rms_radius`": "{radius:.2f}", "`rms_bound`": "{bound:.2f}"}
        | {"`signal_share`": "{share:.2f}"},
        labels={
            "Sigma": {"1.0": "known", "(0.9, 1.1)": "0.9 to 1.1", "None": "unknown"},
            "Second sample": {"True": "yes", "False": "no"},
        },
    ),
    "honesty": Study(
        sets.honesty,
        2000,
        {"n": "{n}", "Coefficients": "{truth}"}
        | each({"known": "Sigma known", "unknown": "Sigma unknown"}, "radius"),
        ("n", "truth"),
        "sigma",
        {"mice": "ten, on the mice"},
    ),
    "partly-known": Study(
        sets.partly_known,
        400,
        {"n": "{n}", "Coefficients": "{truth}"}
        | each({"middle": "0.9 to 1.1", "bottom": "1 to 1.22", "top": "0.82 to 1"}, "radius")
        | each({"40 df": "Estimate on 40 df", "unknown": "Unknown"}, "radius"),
        ("n", "truth"),
        "sigma",
    ),
    "size": Study(
        sets.size,
        200,
        {"Non-zeros": "{nonzero}", "Design": "{design}", "Scenario": "{scenario}", "b": "{b}"}
        | each({"stein_volume": "Paper recipe", "calibrated": "Sigma known"}, "radius")
        | each({"sigma_free": "Sigma unknown"}, "radius"),
        ("nonzero", "design", "scenario", "b"),
        "method",
        {"toeplitz": "Toeplitz"},
    ),
    "plug-in": Study(sets.plug_in, 200, {"b": "{b}", "Coverage (radius)": covers(size="radius")}),
    "authors": Study(
        sets.against_authors,
        60,
        {"Method": "{method}", "Median": "{median:.2f}", "Range": "{min:.2f} to {max:.2f}"},
        labels={
            **{f"stein_{own}": f"Stein, {own}" for own in ("volume", "diameter")},
            **{f"lasso_{own}": f"Two-step lasso, {own}" for own in ("volume", "diameter")},
            "adaptive": "Adaptive ball",
            "oracle": "Oracle lasso",
        },
    ),
    "uniform": Study(
        sets.uniform,
        10_000,
        {"p": "{p}", "Tuning": "{tuning}", "Sigma": "{known}", "Ellipse": "{ellipse:.3f}"}
        | {"Hull": "{hull:.3f}", "Interval": "{interval:.3f}"},
        labels={"True": "known", "False": "estimated"},
    ),
    "priors": Study(
        sets.priors,
        200,
        {"Prior": "{prior}", "C": "{tail}", "Fit": "{fit}"}
        | {"Sigma known": covers("known", "ratio"), "Sparsity 5 rejected": "{rejected[known]:.0%}"}
        | {"Sigma unknown": covers("unknown", "ratio")},
        ("prior", "tail", "fit"),
        "sigma",
    ),
    "ball-designs": Study(
        sets.ball_designs,
        500,
        {"Columns; non-zeros": "{design}", "Ball": covers(size="radius")}
        | {"Stretched": "{stretched:.0%}", "Warned": "{warned:.1%}"}
        | {"Covered or warned": "{either:.3f}"}
        | {'`norm="design"`': "{own_coverage:.3f} ({own_radius:3s})"},
        labels={
            **{f"equal {k}": f"Independent, of equal variance; {k}" for k in (10, 100)},
            **{f"unequal 100 {v}": f"100 have the variance {v}; 100" for v in (0.75, 0.9)},
            "unequal 10 0.75": "10 have the variance 0.75; 10",
            **{f"pair {r}": f"One pair is correlated {r}; 2" for r in (0.9, 0.5)},
            "sum 10": "One is nearly the sum of ten; 11",
            "ar 0.15": "AR(1) at 0.15; 100",
            **{f"shuffled {r}": f"AR(1) at {r}, shuffled; 100" for r in (0.15, 0.1)},
        },
    ),
}
STUDIES = COEFFICIENTS | STRESS | PREDICTION | DEPENDENCE | CAUSAL | RATIOS | LOCI | SETS
