"""The same questions, put to the R package in one R process."""

import json
import subprocess
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from tests.invariance import answers
from tests.invariance.data import STUDIED
from tests.released import freeze

FAMILIES = {"logistic": "binomial", "poisson": "poisson", "cox": "cox"}
WIDTHS = {"predict": (), "cv": (), "coef": (), "groups": (3,)}


def _code(value):
    if isinstance(value, dict):
        return f"list({', '.join(f'{key} = {_code(item)}' for key, item in value.items())})"
    if np.ndim(value):
        return f"c({', '.join(map(_code, np.asarray(value).tolist()))})"
    return {"null": "NULL", "true": "TRUE", "false": "FALSE"}.get(text := json.dumps(value), text)


def _ask(process, data, folder):
    model, (by, positions) = data.cell["model"], answers.places(data)
    given = {
        "additive": model == "additive",
        "options": data.options | ({"family": FAMILIES[model]} if model in FAMILIES else {}),
        "new_offset": data.new_offset,
        "studied": STUDIED,
        "contrast": answers.contrast(data),
        "points": answers.GRID_POINTS * data.units.get("x0", 1.0),
        "by": by,
        "positions": positions,
    }
    (folder / "given.R").write_text(_code(given))
    frame = data.X.assign(folds=data.folds, **data.response, **data.by_row)
    for name, table in {"data": frame, "new": data.new}.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.17g")
    print(folder, file=process.stdin, flush=True)
    assert (outcome := process.stdout.readline().strip()) == "done", outcome
    files = folder.glob("*.bin")
    return {f.stem: np.fromfile(f).reshape(-1, *WIDTHS.get(f.stem, (2,))) for f in files}


@contextmanager
def r_process(library):
    """A function of the data and a scratch folder, which returns R's answers."""
    environment = freeze.with_r_package(freeze.ROOT, library)
    command = ["Rscript", Path(__file__).with_name("answers.R")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as process:
        yield partial(_ask, process)
