"""Lay out a benchmark's figures, and write them into the manual.

A page of docs/evidence marks the place of a command's tables with two comments:

    <!-- python -m benchmarks.coverage hard -->
    <!-- end -->
"""

import re
from pathlib import Path
from string import Formatter

import numpy as np
import pandas as pd

PAGES = Path(__file__).parents[1] / "docs/evidence"


class _Cells(Formatter):
    """Adds the formats ``2s`` and ``3s``, for so many significant digits."""

    def format_field(self, value, spec):
        if isinstance(value, float) and np.isnan(value):
            raise LookupError
        if isinstance(value, float) and np.isinf(value):
            return "infinite"
        if spec.endswith("e") and value == 0:
            return "0"
        if not re.fullmatch(r"\ds", spec):
            return super().format_field(value, spec)
        digits = int(spec[0])
        if value and not 1e-3 <= abs(value) < 1e6:
            return np.format_float_scientific(value, 0, trim="-", exp_digits=1)
        return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:#.{digits}g}"


def _cell(template, record):
    try:
        return _Cells().vformat(template, (), record).rstrip(".")
    except LookupError:  # The row has no such figure.
        return ""


def lay_out(table, columns, by=(), across=None, labels=None):
    """A table of text. ``columns`` has a format string for each heading, and ``labels`` replaces
    whole cells.

    With ``across``, the rows that agree in ``by`` become one, in which each figure is indexed by
    the value of ``across``: ``"{coverage[zero]:.3f}"``.
    """
    records = pd.DataFrame(table).to_dict("records")
    if across:
        records = [
            rows.set_index(across).to_dict() | dict(zip(by, key, strict=True))
            for key, rows in table.groupby(list(by), sort=False)
        ]
    cells = [{name: _cell(form, own) for name, form in columns.items()} for own in records]
    return pd.DataFrame(cells).replace(labels or {})


def _markdown(table):
    lines = [table.columns, *table.to_numpy()]
    head, *body = (f"| {' | '.join(line)} |" for line in lines)
    return "\n".join([head, "|---" * table.shape[1] + "|", *body])


def place(command, pages=PAGES):
    """The one page that has the command's comments, and the pattern of what lies between them."""
    pattern = re.compile(rf"(?<=<!-- python -m {re.escape(command)} -->\n).*?(?=<!-- end)", re.S)
    found = [page for page in pages.glob("*.md") if pattern.search(page.read_text("utf-8"))]
    if len(found) != 1:
        raise LookupError(f"{len(found)} pages of {pages} have a place for {command}.")
    return found[0], pattern


def publish(command, *parts, note="", write=True, pages=PAGES):
    """Print the tables and sentences, and a caption that ends in ``note``. Put them in the manual
    too, unless ``write`` is false, as for a run that was cut down."""
    blocks = [part if isinstance(part, str) else _markdown(part) for part in parts]
    text = "\n\n".join([*blocks, f"From `python -m {command}`{note}."])
    print(text, flush=True)
    if write:
        for table in (part for part in parts if not isinstance(part, str)):
            if blank := [name for name in table if (table[name] == "").all()]:
                raise LookupError(f"{command} has no figure for the columns {blank}.")
        page, pattern = place(command, pages)
        page.write_text(pattern.sub(lambda _: f"\n{text}\n\n", page.read_text("utf-8"), 1), "utf-8")
