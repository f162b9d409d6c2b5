"""Large genetic studies, on two threads: ``python -m benchmarks.biobank [STUDY ...]``.

Run ``hdcs compile`` first. ``ADELIE_PYTHON`` names a Python that has adelie and bed-reader. The
files take up to 2 GB in the temporary folder.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import hdcs
from benchmarks.biobank.genotypes import trait, write_bed

HERE = Path(__file__).parent
EARLIER = "d0a3da2"  # Release 0.3.0.


def run(label, *arguments, python=sys.executable, script="jobs.py", package=HERE.parents[1]):
    """Print a job's figures, and return them."""
    command = [python, HERE / script, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(package), "OPENBLAS_NUM_THREADS": "2"}
    environment.pop("OMP_NUM_THREADS", None)
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    found = json.loads(done.stdout.splitlines()[-1])
    shown = (f"{name} {value:.4g}" for name, value in found.items() if name != "intervals")
    if label:
        print(f"  {label}: {', '.join(shown)}", flush=True)
    return found


def study(folder, n, p, effects, heritability):
    prefix = write_bed(folder / f"{n}x{p}", n, p)
    y, planted = trait(prefix, effects, heritability)
    np.save(f"{prefix}.y.npy", y), np.save(f"{prefix}.planted.npy", np.array(planted, str))
    return prefix


def against_adelie(folder):
    """40000 x 20000, with 300 effects: 40 strengths, down to a twentieth of the first."""
    prefix = study(folder, 40_000, 20_000, 300, 0.3)
    X, y = hdcs.datasets.open_plink(prefix).data, np.load(f"{prefix}.y.npy")
    sample = hdcs.PenalizedRegression(lam=0.05).fit(X, y)._fitted().sample
    np.save(f"{prefix}.scaling.npy", [sample.scaling.mean, sample.scaling.spread])
    np.save(f"{prefix}.grid.npy", np.abs(sample.Xt @ y).max() / y.size * np.geomspace(1, 0.05, 40))
    ours = run("hdcs", "fit", prefix)
    run("one thread", "rates", prefix)
    if python := os.environ.get("ADELIE_PYTHON"):
        run("adelie's conversion", "convert", prefix, python=python, script="adelie_peer.py")
        theirs = run("adelie", "fit", prefix, python=python, script="adelie_peer.py")
        run("objectives", "objectives", prefix, theirs["index"])
        print(f"  adelie's time over ours: {theirs['seconds'] / ours['seconds']:.1f}")


def tall(folder):
    """File to loci, with ten effects, at 45000 x 6000 and with twice the samples."""
    times = [run(n, "loci", study(folder, n, 6000, 10, 0.05))["seconds"] for n in (45_000, 90_000)]
    print(f"  ratio: {times[1] / times[0]:.2f}")


def wide(folder):
    """File to loci at 5000 x 100000, with ten effects, beside release 0.3.0."""
    archive = subprocess.check_output(["git", "archive", EARLIER, "hdcs", "rbridge"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    small, prefix = study(folder, 2000, 11_000, 10, 0.25), study(folder, 5000, 100_000, 10, 0.25)
    times = []
    for label, package in {"hdcs": HERE.parents[1], "0.3.0": folder}.items():
        run(None, "loci", small, package=package)  # This compiles it.
        times.append(run(label, "loci", prefix, package=package)["seconds"])
    print(f"  ratio: {times[0] / times[1]:.2f}")


def cluster(folder):
    """Arrays of 1.9 GB, in memory and on two local workers: the fit, and five intervals."""
    for n, p, kind in [(80_000, 3000, "float64"), (12_000, 40_000, "float32")]:
        sim, prefix = hdcs.datasets.make_sparse_linear(n, p, n_nonzero=20), folder / "design"
        np.save(f"{prefix}.npy", sim.data.astype(kind)), np.save(f"{prefix}.y.npy", sim.target)
        del sim
        here = run(f"{n} x {p} of {kind}, in memory", "in_memory", prefix)
        there = run("on workers", "on_workers", prefix)
        killed = run("one is killed", "on_workers", prefix, there["fit"] / 2)
        first, second, third = (np.array(own["intervals"]) for own in (here, there, killed))
        apart = np.abs([first - second, second - third]) / np.ptp(first, axis=1, keepdims=True)
        print(
            f"  time on workers over that in memory: {there['seconds'] / here['seconds']:.2f}; "
            f"the ends differ by {apart[0].max():.1e} of a length, and by {apart[1].max():.1e} "
            "after the loss"
        )


STUDIES = {
    "adelie": against_adelie,
    "tall": tall,
    "wide": wide,
    "cluster": cluster,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(STUDIES):
        sys.exit(f"Unknown: {', '.join(unknown)}. There are: {', '.join(STUDIES)}.")
    for name in sys.argv[1:] or STUDIES:
        print(STUDIES[name].__doc__, flush=True)
        with tempfile.TemporaryDirectory() as place:
            STUDIES[name](Path(place))
