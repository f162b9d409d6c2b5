"""Parse a formula, and find which columns and which of the caller's names it uses.

formulaic sees each column under an alias. So no name, be it ``soil.type``, ``Intercept`` or
``scale``, can be mistaken for code, and what a term uses is known exactly.
"""

import ast
import builtins
import re
from collections import ChainMap
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from hdcs._runtime import first_outside_frame, listing


def surv(*columns: Any, **named: Any) -> pd.DataFrame:
    """``Surv(time, event)`` or ``Surv(start, stop, event)`` in a formula, with R's names for its
    arguments."""
    known = ("time", "time2", "event")
    if named.pop("type", "right") not in ("right", "counting") or not set(named) <= set(known):
        raise ValueError(
            "Surv() takes a time, or a start and a stop, and an event; and only right-censored "
            "times."
        )
    parts = [*columns, *(named[name] for name in known if name in named)]
    if "time" in named:
        parts.insert(0, parts.pop(len(columns)))
    return pd.concat([pd.Series(part) for part in parts], axis=1, ignore_index=True)


# R's special terms, and what takes their place. Any other unknown function is refused as such.
_SPECIALS = {
    "strata": "pass strata='column' instead",
    "cluster": "pass groups='column' instead",
    **dict.fromkeys(("frailty", "Error"), "there are no random effects, but see groups="),
    **dict.fromkeys(("s", "te", "pspline"), "for a curve, write bs(x, df=5)"),
    "ridge": "use penalty='elastic-net' with l1_ratio=0",
    "tt": "cut the follow-up into periods, and write Surv(start, stop, event) ~ x:period",
}
_ALIAS = re.compile(r"_hdcs(\d+)_")
_QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`""")


def callers_names() -> Mapping[str, Any]:
    """The variables of the first frame outside this package."""
    frame, _ = first_outside_frame()
    return {} if frame is None else ChainMap(frame.f_locals, frame.f_globals)


@dataclass(frozen=True)
class _Module:
    """A module by its name, since a module cannot be pickled."""

    name: str


class _Aliases(ast.NodeTransformer):
    """Rewrites the terms of one formula, and notes the other names that they use."""

    def __init__(self, columns: Sequence[str]) -> None:
        self.of = {name: f"_hdcs{j}_" for j, name in enumerate(columns)}
        self.free: set[str] = set()
        self.called: set[str] = set()

    def column(self, name: str) -> str:
        if name not in self.of:
            raise ValueError(f"the data has no column {name!r}; it has {listing(self.of)}")
        return self.of[name]

    def code(self, text: str) -> str:
        text = _QUOTED.sub(lambda found: found[1] or f" {self.column(found[2])} ", text)
        return ast.unparse(self.visit(ast.parse(text.strip(), mode="eval")))

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self.of:
            return ast.Name(self.of[node.id])
        self.free.add(node.id)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if (dotted := ast.unparse(node)) in self.of:
            return ast.Name(self.of[dotted])
        return node if ast.unparse(node.value) in ("np", "contr") else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not isinstance(function := node.func, ast.Name):
            return self.generic_visit(node)
        if function.id == "Q" and node.args and isinstance(node.args[0], ast.Constant):
            return ast.Name(self.column(str(node.args[0].value)))
        self.generic_visit(node)
        self.free.add(function.id)
        self.called.add(function.id)
        node.func = function
        return node


@dataclass(frozen=True)
class Terms:
    """Both sides as formulaic formulas, in aliases. ``written`` maps code back to the user's.
    ``offsets`` labels the columns of the design that are ``offset()`` terms, and not features."""

    text: str
    lhs: Any
    rhs: Any
    columns: list[str]
    written: dict[str, str]
    borrowed: dict[str, Any]
    offsets: list[str]

    @property
    def is_survival(self) -> bool:
        """Whether the response is ``Surv(time, event)``."""
        return self.borrowed.get("Surv") is surv

    def uses(self, *parts: Any) -> list[str]:
        """The columns in some terms or factors, in the frame's order."""
        places = {int(place) for part in parts for place in _ALIAS.findall(str(part))}
        return [self.columns[j] for j in sorted(places)]

    def aliased(self, columns: Mapping[str, pd.Series]) -> pd.DataFrame:
        pairs = ((j, columns[name]) for j, name in enumerate(self.columns) if name in columns)
        return pd.DataFrame({f"_hdcs{j}_": column.reset_index(drop=True) for j, column in pairs})

    def restore(self, texts: Iterable[object]) -> list[str]:
        """Column names or messages, as the user would write them."""
        code = sorted(self.written, key=len, reverse=True)
        pattern = re.compile("|".join([*map(re.escape, code), _ALIAS.pattern]))

        def original(found: re.Match[str]) -> str:
            return self.written.get(found[0]) or self.columns[int(found[1])]

        return [pattern.sub(original, str(text)) for text in texts]

    @property
    def context(self) -> dict[str, Any]:
        return {
            name: import_module(value.name) if isinstance(value, _Module) else value
            for name, value in self.borrowed.items()
        }


def _borrow(names: set[str], caller: Mapping[str, Any]) -> dict[str, Any]:
    """formulaic's own functions, and Python's, come before the caller's."""
    from formulaic.transforms import TRANSFORMS

    found = {n: caller[n] for n in names if n in caller and n not in TRANSFORMS | vars(builtins)}
    return {n: _Module(v.__name__) if isinstance(v, ModuleType) else v for n, v in found.items()}


def _rewrite(text: str, aliases: _Aliases) -> tuple[list[str], dict[str, str]]:
    from formulaic.parser import DefaultFormulaParser

    words, written = [], {}
    for token in DefaultFormulaParser(include_intercept=False).get_tokens(text):
        word, kind = token.token, token.kind.value
        if kind == "name":
            word = aliases.column(word)
        elif kind == "python":
            code = aliases.code(word)
            code = f"I({code})" if _ALIAS.fullmatch(code) else code  # Q('a') keeps its name.
            word, written[code] = f"{{{code}}}", word
        elif kind == "operator" and "|" in word:
            raise ValueError(
                "'|' is not supported: there are no random effects, instrumental variables need "
                "DebiasedIVRegression's instruments=, and for fixed effects, leave the bar out "
                "and pass absorb='firm + year'"
            )
        words.append(word)
    return words, written


def _parse(
    text: str, columns: list[str], caller: Mapping[str, Any], reserved: Collection[str]
) -> Terms:
    from formulaic import Formula

    aliases = _Aliases(columns)
    words, written = _rewrite(text, aliases)
    left = words[: next((k for k, word in enumerate(words) if word.startswith("~")), 0)]
    if not left:
        raise ValueError("it needs a response, as in 'y ~ a + b'")
    if any(word[0] in "+-*/^." for word in left):
        raise ValueError(
            "the left side must be one response; for arithmetic, write I(y - b), and for successes "
            "out of trials, pass trials="
        )
    response = {found[0] for found in _ALIAS.finditer(" ".join(left))}
    others = [a for name, a in aliases.of.items() if a not in response and name not in reserved]
    sides: Any = Formula(" ".join(words), _context={"__formulaic_variables_available__": others})
    if any(term in sides.lhs for term in sides.rhs):
        raise ValueError("the response is on the right side as well")
    borrowed, offsets = _borrow(aliases.free, caller), []
    if left[0].startswith("{Surv("):
        borrowed["Surv"] = surv
    for special in sorted(aliases.called & _SPECIALS.keys() - borrowed.keys()):
        raise ValueError(f"{special}() is not a term here; {_SPECIALS[special]}")
    # A function of the caller's own comes first. On a refit, the caller's names include ours.
    if not callable(own := borrowed.get("offset")) or own is np.positive:
        codes = {code for code in written if code.startswith("offset(")}
        for term in sides.rhs:
            if used := codes & {factor.expr for factor in term.factors}:
                if len(term.factors) > 1:
                    raise ValueError("an offset() must be a term of its own")
                borrowed["offset"] = np.positive  # The term's column is its argument.
                offsets.append(written[used.pop()])
    return Terms(text, sides.lhs, sides.rhs, columns, written, borrowed, offsets)


def parse_terms(
    text: str, columns: Iterable[str], caller: Mapping[str, Any], reserved: Collection[str]
) -> Terms:
    """``.`` leaves out the response's columns, and the ``reserved`` ones."""
    from formulaic.errors import FormulaicError

    if not isinstance(text, str):
        raise ValueError(f"The formula must be text, as in 'y ~ a + b'; got {text!r}.")
    try:
        return _parse(text, list(dict.fromkeys(columns)), caller, reserved)
    except (FormulaicError, SyntaxError, ValueError) as error:
        cause = str(error).split("\n\n")[0].rstrip(".")
        raise ValueError(f"Cannot apply the formula {text!r}: {cause}.") from error
