"""``hdcs reproduce``: run a study and write its files."""

import textwrap
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from hdcs._inputs import _options
from hdcs.studies._runner import Runner
from hdcs.studies.papers._additive import additive
from hdcs.studies.papers._boston import boston
from hdcs.studies.papers._image import image
from hdcs.studies.papers._layout import WIDTH
from hdcs.studies.papers._linear import linear
from hdcs.studies.papers._mice import mice
from hdcs.studies.papers._report import Report
from hdcs.studies.papers._sparsity import sparsity
from hdcs.studies.papers._stein import stein, stein_dense
from hdcs.studies.papers._uniform_lasso import uniform_lasso

# Each study, with its replicates in full and under --quick.
STUDIES: dict[str, tuple[Callable[[Runner, int, bool], Report], int, int]] = {
    "boston": (boston, 40, 8),
    "mice": (mice, 20, 2),
    "linear": (linear, 30, 10),
    "additive": (additive, 40, 10),
    "stein": (stein, 100, 2),
    "stein-dense": (stein_dense, 100, 3),
    "uniform-lasso": (uniform_lasso, 50, 4),
    "sparsity": (sparsity, 100, 5),
    "image": (image, 2, 2),
}


def _readable(table: pd.DataFrame) -> str:
    """Each Monte Carlo error goes in brackets after its estimate."""
    cells = table.map(lambda value: f"{value:.4g}" if isinstance(value, float) else str(value))
    for name in table.columns[table.columns.str.endswith("_se")]:
        cells[name[:-3]] += table[name].map(" ({:.2g})".format)
        del cells[name]
    return str(cells.replace({"nan": "-", "nan (nan)": "-"}).to_string(index=False))


def reproduce(
    name: str,
    quick: bool,
    out: Path,
    jobs: int,
    replicates: int | None,
    seed: int,
    scheduler: str | None,
) -> str:
    """Write ``NAME.csv``, ``NAME.txt`` and the figures into ``out``, and return the text."""
    study, full, few = STUDIES[name]
    count = _options.whole(
        "--replicates", (few if quick else full) if replicates is None else replicates, 2
    )
    _options.threads(jobs)
    out.mkdir(parents=True, exist_ok=True)
    checkpoint = out / f"{name}.checkpoint.jsonl"
    report = study(
        Runner(jobs, scheduler, checkpoint, _options.whole("--seed", seed, 0)), count, quick
    )
    notes = list(report.notes)
    if "replicates" in report.table:
        where = f"{name}.csv" if report.layouts else "brackets"
        notes.insert(0, f"{count} replicates, seed {seed}. Monte Carlo errors are in {where}.")
    tables = report.layouts or [_readable(report.table.drop(columns="replicates", errors="ignore"))]
    title, *notes = (textwrap.fill(text, WIDTH) for text in (report.title, *notes))
    text = "\n\n".join([title, *tables, *notes])
    report.table.to_csv(out / f"{name}.csv", index=False, float_format="%.6g")
    (out / f"{name}.txt").write_text(text + "\n", encoding="utf-8")
    for stem, figure in report.figures.items():
        figure.savefig(out / f"{name}-{stem}.png", dpi=90)
    checkpoint.unlink(missing_ok=True)
    return text
