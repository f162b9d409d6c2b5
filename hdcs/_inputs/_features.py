"""Match new rows, contrasts and chosen features against the training columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from hdcs._inputs._alleles import match_alleles
from hdcs._inputs._genotypes import Genotypes
from hdcs._inputs._tables import Table, as_array, as_pandas, read_table, read_vector
from hdcs._runtime import Floats, Ints, code, listing

_WITHOUT_NAMES = (
    " X came without names. In a Pipeline, call set_output(transform='pandas'), so that the "
    "earlier steps pass them on."
)


class Term(NamedTuple):
    """The features that a formula's term became, the factors that it multiplies, and the data's
    columns that those use."""

    positions: Ints
    factors: frozenset[str] = frozenset()
    uses: tuple[str, ...] = ()


def _squeezed(name: str) -> list[str]:
    """A term's name, whatever its spaces, backticks and order of factors."""
    return sorted(name.replace(" ", "").replace("`", "").split(":"))


@dataclass(frozen=True)
class Features:
    """The training columns' labels: new rows and chosen features are matched against them."""

    labels: pd.Index
    named: bool
    owner: str
    terms: Mapping[str, Term] = field(default_factory=dict)
    alleles: str | None = None

    @classmethod
    def of(cls, table: Table, owner: object) -> "Features":
        return cls(table.columns, table.named, type(owner).__name__, alleles=table.alleles)

    def read_rows(
        self, data: Any, name: str = "X", *, lone_row: bool = True, compact: bool = False
    ) -> Table:
        """New rows, their columns in training order. A vector is one row if ``lone_row``."""
        p = len(self.labels)
        if isinstance(data, pd.Series):
            if p == 1 and not data.index.equals(self.labels):
                data = data.to_frame(self.labels[0])
            else:
                data = data.to_frame().T.infer_objects()
        elif (
            lone_row
            and not isinstance(as_pandas(data), pd.DataFrame | Genotypes)
            and not sparse.issparse(data)
            and getattr(data, "ndim", 0) != 2
        ):
            data = as_array(data, name)
            if data.ndim == 1 and (data.size in (0, p) or p == 1):
                data = data.reshape(-1, p)
        table = read_table(match_alleles(data, self.alleles, self.labels), name, compact)
        if self.named and table.named and not table.columns.equals(self.labels):
            self._require_known(table.columns, name, complete=True)
            values = table.values[:, table.columns.get_indexer(self.labels)]
            return Table(values, table.rows, self.labels, True, table.indexed)
        if table.values.shape[1] != p:
            raise ValueError(
                f"{name} has {table.values.shape[1]} features, but {self.owner} is expecting "
                f"{p} features as input."
            )
        return table

    def _require_known(self, labels: pd.Index, name: str, *, complete: bool) -> None:
        missing = self.labels[~self.labels.isin(labels)] if complete else []
        unknown = labels[~labels.isin(self.labels)]
        faults = [f"lacks the column(s) {listing(missing)}"] if len(missing) else []
        if len(unknown):
            faults.append(f"has the column(s) {listing(unknown)}, unknown at fit time")
        if faults:
            raise ValueError(f"{name} {' and '.join(faults)}.")

    def read_contrasts(self, data: Any, name: str = "L") -> Table:
        """Like `read_rows`, but labelled input may leave out the features of weight zero."""
        if isinstance(data, dict):
            data = pd.Series(data)
        if isinstance(data, pd.Series):
            data = data.to_frame().T
        data = as_pandas(data)
        if isinstance(data, pd.DataFrame) and (self.named or data.columns.isin(self.labels).all()):
            self._require_known(data.columns, name, complete=False)
            data = data.reindex(columns=self.labels, fill_value=0.0)
        return replace(self, alleles=None).read_rows(data, name)

    def read_each(self, data: Any, name: str) -> Floats:
        """One non-negative number for each feature, matched by label if it has labels."""
        if isinstance(data, dict):
            data = pd.Series(data)
        if isinstance(data, pd.Series) and (self.named or data.index.isin(self.labels).all()):
            self._require_known(data.index, name, complete=True)
            data = data.loc[self.labels]
        values = read_vector(data, name, len(self.labels))
        if (values < 0).any():
            raise ValueError(f"{name} must not be negative; got {values.min():g}.")
        return values

    def terms_named(self, name: Any) -> list[str]:
        """The term of this name or, failing that, those that use this column alone."""
        if not isinstance(name, str):
            return []
        wanted = _squeezed(name)
        same = [name] if name in self.terms else [t for t in self.terms if _squeezed(t) == wanted]
        return same or [label for label, term in self.terms.items() if term.uses == (name,)]

    def locate(self, features: Any) -> Ints:
        """Positions from labels, terms, positions, a boolean mask or a slice; None means all."""
        p = len(self.labels)
        if features is None or isinstance(features, slice):
            return np.arange(p)[features or slice(None)]
        if not types.is_list_like(features) or (
            isinstance(features, tuple) and features in self.labels
        ):
            features = [features]
        wanted = list(features)
        if wanted and all(isinstance(item, bool | np.bool_) for item in wanted):
            return np.flatnonzero(self.read_each(features, "A mask of features"))
        if self.terms:
            wanted = [label for item in wanted for label in self._labels_of(item)]
        positions = self.labels.get_indexer(pd.Index(wanted, dtype=object))
        if not types.is_numeric_dtype(self.labels):
            for k in np.flatnonzero(positions < 0):
                if types.is_number(wanted[k]) and wanted[k] % 1 == 0 and -p <= wanted[k] < p:
                    positions[k] = wanted[k] % p
        if (positions < 0).any():
            unknown = listing(wanted[k] for k in np.flatnonzero(positions < 0))
            unnamed = not self.named and any(isinstance(item, str) for item in wanted)
            raise ValueError(
                f"Unknown feature(s) {unknown}. There are {listing(self.labels)}."
                + code(_WITHOUT_NAMES, "") * unnamed
            )
        return np.asarray(positions, dtype=np.int64)

    def _labels_of(self, item: Any) -> list[Any]:
        is_label = not isinstance(item, str) or item in self.labels
        terms = [] if is_label else self.terms_named(item)
        return [self.labels[j] for name in terms for j in self.terms[name].positions] or [item]

    def locate_one(self, feature: Any) -> int:
        positions = self.locate([feature])
        if positions.size > 1:
            several = listing(self.labels[positions])
            raise ValueError(f"{feature!r} is several features, {several}. Give one of them.")
        return int(positions[0])
