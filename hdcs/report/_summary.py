"""One summary object for every result, rendered as text, HTML or LaTeX."""

import html
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_WIDTH = 88
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
    }
)


def percent(alpha: float) -> str:
    """The confidence level of an error rate."""
    return f"{100 * (1 - alpha):g}%"


def _cell(value: Any, digits: int = 4) -> str:
    return f"{value + 0.0:.{digits}g}" if isinstance(value, float | np.floating) else str(value)


def _digits(row: dict[str, Any], interval: tuple[str, ...]) -> int:
    """Four, or as many as show two digits of the interval's length: an odds ratio of 1.0002 must
    not print as 1."""
    ends = np.array([row[name] for name in interval[-2:]], float)
    if ends.size == 0 or not (np.isfinite(ends).all() and ends[0] < ends[1]):
        return 4
    needed = np.floor(np.log10(np.abs(ends).max())) - np.floor(np.log10(ends[1] - ends[0])) + 2
    return int(np.clip(needed, 4, 15))


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """What ``summary()`` returns. Print it, or call `as_text`, `as_html` or `as_latex`.

    >>> print(Summary("A method", {"Rows": 10}, "It covers.").as_html())
    <div class="hdcs-summary">...It covers...
    """

    title: str
    facts: dict[str, Any]
    guarantee: str
    table: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _interval: tuple[str, ...] = ()  # The columns on an interval's scale, with its two ends last.

    def _rows(self) -> list[list[str]]:
        if self.table is None:
            return []
        body = []
        for label, *values in self.table.itertuples(name=None):
            row = dict(zip(self.table.columns, values, strict=True))
            digits = _digits(row, self._interval)
            cells = (_cell(row[name], digits if name in self._interval else 4) for name in row)
            body.append([_cell(label), *cells])
        return [["", *map(str, self.table.columns)], *body]

    def _paragraphs(self) -> list[str]:
        warnings = [f"Warning: {text}" for text in self.warnings]
        return [f"Guarantee: {self.guarantee}", *self.notes, *warnings]

    def as_text(self) -> str:
        """Plain text."""
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        ]
        width = max([_WIDTH, *map(len, table)])
        pad = max(map(len, self.facts), default=0) + 2
        lines = [self.title, "=" * width]
        lines += [f"{key + ':':<{pad}}{_cell(value)}" for key, value in self.facts.items()]
        if table:
            lines += ["-" * width, table[0], "-" * width, *table[1:]]
        lines.append("=" * width)
        lines += [textwrap.fill(text, width, subsequent_indent="  ") for text in self._paragraphs()]
        return "\n".join(lines)

    def as_html(self) -> str:
        """An HTML fragment, with every label escaped."""

        def row(cells: list[str], tag: str) -> str:
            rest = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells[1:])
            return f"<tr><th>{html.escape(cells[0])}</th>{rest}</tr>"

        parts = ['<div class="hdcs-summary">', "<table>"]
        parts.append(f"<caption>{html.escape(self.title)}</caption>")
        parts += [row([key, _cell(value)], "td") for key, value in self.facts.items()]
        parts.append("</table>")
        if rows := self._rows():
            parts += ["<table>", row(rows[0], "th"), *(row(r, "td") for r in rows[1:]), "</table>"]
        parts += [f"<p>{html.escape(text)}</p>" for text in self._paragraphs()]
        return "\n".join([*parts, "</div>"])

    def as_latex(self) -> str:
        """A LaTeX fragment that needs no package, with every label escaped."""

        def tabular(rows: list[list[str]], header: bool) -> list[str]:
            lines = [" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in rows]
            if header:
                lines.insert(1, r"\hline")
            begin = r"\begin{tabular}{l" + "r" * (len(rows[0]) - 1) + "}"
            return [begin, r"\hline", *lines, r"\hline", r"\end{tabular}", ""]

        parts = [r"\begin{center}", rf"\textbf{{{self.title.translate(_LATEX)}}}", ""]
        parts += tabular([[key, _cell(value)] for key, value in self.facts.items()], False)
        if rows := self._rows():
            parts += tabular(rows, True)
        parts.append(r"\end{center}")
        return "\n".join(parts + [text.translate(_LATEX) + "\n" for text in self._paragraphs()])

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.as_html()
