"""Labelled genotypes that stay at two bits each, with any covariates beside them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hdcs._runtime import _memory
from hdcs.solvers.storage._blocks import Blocks


@dataclass(frozen=True)
class _Indexer:
    take: Callable[[Any, Any], "Genotypes"]

    def __getitem__(self, key: Any) -> "Genotypes":
        return self.take(*key) if isinstance(key, tuple) else self.take(key, slice(None))


def _places(labels: pd.Index, key: Any, by: str) -> Any:
    """The positions that pandas would choose. A single one keeps its axis."""
    return np.atleast_1d(getattr(pd.Series(np.arange(len(labels)), labels), by)[key])


class Genotypes:
    """Samples by variants, and then any covariates, as `open_plink` returns them.

    Every estimator takes this in place of a DataFrame. Rows and columns are chosen as in pandas,
    with ``loc``, ``iloc`` or a mask of rows; choosing rows copies no genotype.

    Attributes
    ----------
    index : Index
        The samples' ids.
    columns : Index
        The names of the variants, and then those of the covariates.
    attrs : dict
        Under ``"imputed"``, how many missing calls are filled, if any are. Under ``"alleles"``,
        text by which new rows are matched to a fit's alleles.
    """

    ndim = 2

    def __init__(
        self, blocks: Blocks, index: pd.Index, columns: pd.Index, attrs: dict[str, str]
    ) -> None:
        self._blocks, self.index, self.columns, self.attrs = blocks, index, columns, attrs

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of samples and of columns."""
        return self._blocks.shape

    def _indexer(self, by: str) -> _Indexer:
        def take(rows: Any, columns: Any) -> Genotypes:
            rows = _places(self.index, rows, by)
            if not (isinstance(columns, slice) and columns == slice(None)):
                columns = _places(self.columns, columns, by)
            labels = self.index[rows], self.columns[columns]
            return Genotypes(self._blocks[rows, columns], *labels, self.attrs)

        return _Indexer(take)

    @property
    def loc(self) -> _Indexer:
        """Choose rows, or rows and columns, by label or by a mask."""
        return self._indexer("loc")

    @property
    def iloc(self) -> _Indexer:
        """Choose rows, or rows and columns, by position."""
        return self._indexer("iloc")

    def take(self, indices: Any, axis: int = 0) -> "Genotypes":
        """Choose by position, as scikit-learn does to split the data.

        Parameters
        ----------
        indices : array of int
            The positions to keep.
        axis : {0, 1}, default 0
            Whether those are of rows or of columns.

        Returns
        -------
        Genotypes
            Those rows or columns.
        """
        return self.iloc[:, indices] if axis else self.iloc[indices]

    def to_frame(self) -> pd.DataFrame:
        """Make a dense copy, at eight bytes a genotype.

        Returns
        -------
        DataFrame
            The same labels and values.
        """
        n, p = self.shape
        _memory.require(
            1.0 * n * p, f"A dense copy of {n} x {p} genotypes", "Choose fewer with loc."
        )
        frame = pd.DataFrame(self._blocks.toarray(), self.index, self.columns, copy=False)
        frame.attrs.update(self.attrs)
        return frame

    def __getitem__(self, key: Any) -> Any:
        """A label gives a Series, and several labels give those columns. A mask or a slice
        chooses rows."""
        if isinstance(key, str):
            return self.loc[:, key].to_frame()[key]
        if isinstance(key, slice):
            return self.iloc[key]
        return self.loc[key] if np.asarray(key).dtype == bool else self.loc[:, key]

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return self.to_frame().to_numpy(dtype)

    def __repr__(self) -> str:
        corner = self.iloc[:5, :6].to_frame()
        return (
            f"{corner}\n\n[Genotypes: the first of {self.shape[0]} rows x {self.shape[1]} columns]"
        )
