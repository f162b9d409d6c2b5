"""Coverage and length of the published methods, beside the default."""

import numpy as np

from benchmarks.coverage import cancelling, designs
from hdcs.inference.named._choice import NAMED
from hdcs.studies._runner import average, score

DESIGNS = {
    "easy": lambda rng: cancelling.three_effects(rng, 0.3, n=200, p=30),
    "Toeplitz 0.9": lambda rng: cancelling.three_effects(rng, 0.9, p=60),
    "age and its square": lambda rng: cancelling.square(rng, p=80),
}
SETTINGS = [
    {"design": name, "method": method} for name in DESIGNS for method in ("debiased", *NAMED)
]


def _one(rng, design, method):
    case = DESIGNS[design](rng)
    found = designs.fit(case._replace(options={"cv": 5})).infer_coef(list(case.truth), method)
    return [score(found.conf_int(), np.array(list(case.truth.values())))]


def named(runner, replicates, settings=SETTINGS):
    rows = runner.run("named", _one, settings, replicates)
    return average(rows, ["design", "method"], ["coverage", "length"])
