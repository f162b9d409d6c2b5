"""Match new genotypes to the training ones by allele.

A column counts its variant's first allele, and PLINK makes that the rarer one each time that it
writes a file. So two files of the same variants often count opposite alleles. The readers leave the
alleles in ``attrs``, as text, which pandas carries along at no cost.
"""

from typing import Any

import numpy as np
import pandas as pd

from hdcs._inputs._genotypes import Genotypes
from hdcs._runtime import DesignWarning, Ints, code, counted, listing, warn
from hdcs.solvers.storage._blocks import Blocks

KEY = "alleles"
# How PLINK writes the allele that no sample has.
_UNSEEN = ["0", "."]


def as_text(variants: pd.DataFrame) -> str:
    """A line for each variant: its label and its two alleles."""
    pairs = (variants["allele1"] + "\t" + variants["allele2"]).str.upper()
    return "\n".join(map("\t".join, zip(variants.index, pairs, strict=True)))


def alleles_of(data: Any) -> str | None:
    found = data.attrs.get(KEY) if isinstance(data, pd.DataFrame | Genotypes) else None
    return found if isinstance(found, str) else None


def _table(text: str) -> pd.DataFrame:
    cells = np.array(text.replace("\n", "\t").split("\t"), object).reshape(-1, 3)
    return pd.DataFrame(cells[:, 1:], cells[:, 0])


def swapped_variants(trained: str, given: str, labels: pd.Index) -> pd.Index:
    """Those of the ``labels`` that count the other allele, with a warning; or the refusal of those
    whose alleles are others."""
    tables = _table(trained), _table(given)
    shared = labels[labels.isin(tables[0].index) & labels.isin(tables[1].index)]
    old, new = (table.loc[shared].to_numpy(object) for table in tables)

    def agreement(other: Any) -> Any:
        """How many known alleles are equal; -1 if any differ."""
        known = ~np.isin(old, _UNSEEN) & ~np.isin(other, _UNSEEN)
        return np.where((known & (old != other)).any(axis=1), -1, known.sum(axis=1))

    straight, crossed = agreement(new), agreement(new[:, ::-1])
    swapped = crossed > straight
    if (foreign := np.maximum(straight, crossed) < 0).any():
        k = int(np.argmax(foreign))
        raise ValueError(
            f"The alleles of {counted(int(foreign.sum()), 'variant')} are not those of the fit: "
            f"{listing(shared[foreign], 3)}. The first had {'/'.join(old[k])}, and has "
            f"{'/'.join(new[k])}. If they are on the other strand, use `plink --flip`; otherwise "
            "fit without them."
        )
    if swapped.any():
        forget = code(f"del X.attrs[{KEY!r}]", f"attr(x, '{KEY}') <- NULL")
        message = (
            f"{counted(int(swapped.sum()), 'variant')} of the new rows counted the other allele "
            f"than the fit's did, such as {listing(shared[swapped], 1)}. Each count was taken from "
            f"2, to match. If you had done that already, first run {forget}."
        )
        warn(message, DesignWarning)
    return shared[swapped]


def _from_two(blocks: Blocks, columns: Ints) -> Blocks:
    others = np.setdiff1d(np.arange(blocks.shape[1]), columns)
    kept = [(others[places], block) for places, block in blocks[:, others].parts]
    turned = [
        (columns[places], 2 - block if isinstance(block, np.ndarray) else block.other_allele())
        for places, block in blocks[:, columns].parts
    ]
    return Blocks(kept + turned, len(blocks))


def match_alleles(data: Any, trained: str | None, labels: Any) -> Any:
    """Genotypes that count the training alleles, and lack the variants that are not among the
    ``labels``. Anything else is returned as it is."""
    if trained is None or (given := alleles_of(data)) is None or given == trained:
        return data
    extra = data.columns.isin(_table(given).index) & ~data.columns.isin(labels)
    data = data.loc[:, ~extra] if extra.any() else data
    if not len(swapped := swapped_variants(trained, given, data.columns)):
        return data
    if isinstance(data, Genotypes):
        blocks = _from_two(data._blocks, data.columns.get_indexer(swapped))
        return Genotypes(blocks, data.index, data.columns, data.attrs | {KEY: trained})
    if ((counts := data[swapped]) < 0).any(axis=None) or (counts > 2).any(axis=None):
        raise ValueError(
            "The swapped variants no longer hold counts from 0 to 2, so they cannot be matched. "
            "Write both files with the same alleles, by `plink --a1-allele`."
        )
    matched = pd.concat([data.drop(columns=swapped), 2 - counts], axis=1)[data.columns]
    matched.attrs = data.attrs | {KEY: trained}
    return matched
