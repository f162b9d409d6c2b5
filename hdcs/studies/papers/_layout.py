"""A reproduced table in the paper's own layout, with our lines beneath each printed one."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

WIDTH = 100
_GAP = "  "
# The text of one cell, from a line of the table and the prefix of a source's columns.
Cell = Callable[[Any, str], str]


def number(value: Any) -> str:
    if pd.isna(value):
        return "-"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def coverage_and_length(line: Any, prefix: str) -> str:
    coverage, length = (line[prefix + name] for name in ("coverage", "length"))
    return "-" if pd.isna(coverage) else f"{coverage:.3f} ({length:#.3g})"


def in_blocks(caption: str, lines: list[list[str]], labels: int) -> str:
    """The first ``labels`` columns are repeated in each block of columns that fits the page."""
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    cells = [
        [
            text.ljust(w) if k < labels else text.rjust(w)
            for k, (text, w) in enumerate(zip(line, widths, strict=True))
        ]
        for line in lines
    ]
    room = WIDTH - len(_GAP.join(cells[0][:labels]))
    count = len(widths) - labels
    blocks = -(-count // max(room // (max(widths[labels:]) + len(_GAP)), 1))
    size, parts = -(-count // blocks), []
    for start in range(labels, len(widths), size):
        parts.append(
            "\n".join(_GAP.join(row[:labels] + row[start : start + size]) for row in cells)
        )
    return caption + "\n" + "\n\n".join(parts)


def lay_out(
    caption: str,
    table: pd.DataFrame,
    rows: Sequence[str],
    columns: Sequence[str],
    sources: Mapping[str, str],
    once: Mapping[str, str] | None = None,
    cell: Cell = coverage_and_length,
) -> str:
    """Each of ``sources`` maps a line's label to the prefix of its columns in ``table``. Those in
    ``once`` do not depend on the last of ``rows``, so they come once, after all its values."""
    heads = list(table[list(columns)].drop_duplicates().itertuples(index=False, name=None))
    names = [name.removeprefix("printed_") for name in rows]
    lines = [
        [
            *(names if k == len(columns) - 1 else [""] * len(rows)),
            "",
            *(f"{name} = {number(head[k])}" for head in heads),
        ]
        for k, name in enumerate(columns)
    ]

    def add(keys: Sequence[Any], own: pd.DataFrame, these: Mapping[str, str]) -> None:
        found = {tuple(line[list(columns)]): line for _, line in own.iterrows()}
        shown = ["" if key is None else number(key) for key in keys]
        for label, prefix in these.items():
            texts = [cell(found[head], prefix) if head in found else "-" for head in heads]
            if set(texts) != {"-"}:
                lines.append([*shown, label, *texts])
                shown = [""] * len(shown)

    outer = table.groupby(list(rows[:-1]), sort=False) if len(rows) > 1 else [((), table)]
    for keys, part in outer:
        for last, own in part.groupby(rows[-1], dropna=False):
            add([*keys, last], own, sources)
        add([*keys, "any"], part, once or {})
    return in_blocks(caption, lines, len(rows) + 1)


def by_measure(
    caption: str, table: pd.DataFrame, rows: Sequence[str], measures: Sequence[str]
) -> str:
    """For a table whose columns are the measures: a printed, a paper and a default line each."""
    lines = [[*rows, "", *(name.replace("_", " ") for name in measures)]]
    for line in table.to_dict("records"):
        keys = [number(line[name]) for name in rows]
        for label, prefix in {
            "printed": "printed_",
            "paper recipe": "paper_",
            "default": "default_",
        }.items():
            lines.append([*keys, label, *(number(line.get(prefix + name)) for name in measures)])
            keys = [""] * len(rows)
    return in_blocks(caption, lines, len(rows) + 1)
