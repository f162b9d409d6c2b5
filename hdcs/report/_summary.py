"""One summary object for every result, rendered as text, HTML or LaTeX."""

import html
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_WIDTH = 88
# The keys of ``facts`` and the columns of ``table`` are short names for programs. People read
# these.
_LABELS = {
    "Sigma": "Noise s.d.",
    "Covariance": "Standard errors",
    "Background": "Many small effects",
    "Dimension": "Length of the vector",
    "Radius": "Radius, by volume",
    "k": "Critical value k",
    "Strong features": "Features fitted freely",
    "exposure": "max bias",
}
_STANDARD_ERRORS = {
    "nonrobust": "model-based, for independent rows",
    **{f"HC{k}": f"HC{k} errors, which allow for unequal variance" for k in range(4)},
    **{f"CR{k}": f"CR{k} errors, which allow for correlation within clusters" for k in (1, 2, 3)},
    "robust": "robust, from each row's share of the score",
    "cluster-robust": "robust, from each cluster's share of the score",
    "HAC": "HAC errors, which allow for correlation over time",
}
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

    Attributes
    ----------
    title : str
        What was estimated, and by which method.
    facts : dict
        The figures and settings above the table.
    guarantee : str
        What the result promises, and under which assumptions.
    table : DataFrame or None
        The estimates that are shown.
    notes : tuple of str
        Help in reading the table.
    warnings : tuple of str
        The reasons, if any, to doubt the result.

    Examples
    --------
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
        return [["", *self._headings()], *body]

    def _headings(self) -> list[str]:
        return [] if self.table is None else [_LABELS.get(c, str(c)) for c in self.table.columns]

    def _fact_rows(self) -> list[list[str]]:
        facts = dict(self.facts)
        if "Covariance" in facts:
            facts["Covariance"] = _STANDARD_ERRORS[facts["Covariance"]]
        return [[_LABELS.get(key, key), _cell(value)] for key, value in facts.items()]

    def _text_around_table(self, width: int = _WIDTH) -> tuple[list[str], list[str]]:
        """The lines above the table and below it. R prints its own table between them."""
        facts = self._fact_rows()
        pad = max((len(label) for label, _ in facts), default=0) + 2
        above = [self.title, "=" * width, *(f"{label + ':':<{pad}}{text}" for label, text in facts)]
        below = [textwrap.fill(text, width, subsequent_indent="  ") for text in self._paragraphs()]
        return above, ["=" * width, *below]

    def _paragraphs(self) -> list[str]:
        warnings = [f"Warning: {text}" for text in self.warnings]
        return [f"Guarantee: {self.guarantee}", *self.notes, *warnings]

    def as_text(self) -> str:
        """Render the summary as plain text.

        Returns
        -------
        str
            The text that ``print`` shows.
        """
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        ]
        width = max([_WIDTH, *map(len, table)])
        above, below = self._text_around_table(width)
        ruled = ["-" * width, table[0], "-" * width, *table[1:]] if table else []
        return "\n".join([*above, *ruled, *below])

    def as_html(self) -> str:
        """Render the summary for a web page.

        Returns
        -------
        str
            An HTML fragment, with every label escaped.
        """

        def row(cells: list[str], tag: str) -> str:
            rest = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells[1:])
            return f"<tr><th>{html.escape(cells[0])}</th>{rest}</tr>"

        parts = ['<div class="hdcs-summary">', "<table>"]
        parts.append(f"<caption>{html.escape(self.title)}</caption>")
        parts += [row(fact, "td") for fact in self._fact_rows()]
        parts.append("</table>")
        if rows := self._rows():
            parts += ["<table>", row(rows[0], "th"), *(row(r, "td") for r in rows[1:]), "</table>"]
        parts += [f"<p>{html.escape(text)}</p>" for text in self._paragraphs()]
        return "\n".join([*parts, "</div>"])

    def as_latex(self) -> str:
        """Render the summary for a paper.

        Returns
        -------
        str
            A LaTeX fragment that needs no package, with every label escaped.
        """

        def tabular(rows: list[list[str]], header: bool) -> list[str]:
            lines = [" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in rows]
            if header:
                lines.insert(1, r"\hline")
            begin = r"\begin{tabular}{l" + "r" * (len(rows[0]) - 1) + "}"
            return [begin, r"\hline", *lines, r"\hline", r"\end{tabular}", ""]

        parts = [r"\begin{center}", rf"\textbf{{{self.title.translate(_LATEX)}}}", ""]
        parts += tabular(self._fact_rows(), False)
        if rows := self._rows():
            parts += tabular(rows, True)
        parts.append(r"\end{center}")
        return "\n".join(parts + [text.translate(_LATEX) + "\n" for text in self._paragraphs()])

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.as_html()
