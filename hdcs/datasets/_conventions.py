"""What PLINK leaves out of a file as it reads it: excluded variants, and impossible calls."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from hdcs._runtime import Bools, DesignWarning, Ints, chunks, counted, listing, warn

# With more of the males' calls heterozygous than this, a chromosome is not haploid in them.
_MOST_HETEROZYGOUS = 0.1
# A few faulty calls in a small file prove nothing of the chromosome.
_FEW = 20


def included(variants: pd.DataFrame) -> Bools:
    """A negative position marks a variant as excluded."""
    if not (kept := (variants["position"] >= 0).to_numpy()).any():
        raise ValueError("Every variant has a negative position, by which PLINK excludes it.")
    if not kept.all():
        message = (
            f"As in PLINK, a negative position leaves out {counted(int((~kept).sum()), 'variant')}"
            f": {listing(variants.index[~kept], 3)}."
        )
        warn(message, DesignWarning)
    return np.asarray(kept)


def _on(variants: pd.DataFrame, letter: str, number: str) -> Ints:
    """The human numbers count only if no chromosome has a higher one than a human's can."""
    names = pd.Series(variants["chr"].unique())
    plain = names.str.upper().str.removeprefix("CHR")
    human = not (pd.to_numeric(plain, errors="coerce") > 26).any()
    return np.flatnonzero(variants["chr"].isin(names[plain.isin([letter, number][: 1 + human])]))


def _found(calls: Callable[[Ints], Any], columns: Ints, rows: Ints, test: Any) -> Ints:
    """The rows and the columns, side by side, of the calls that pass the ``test``."""
    pairs = [np.zeros((2, 0), np.int64)]
    for part in chunks(columns.size * (rows.size > 0), 256):
        i, j = np.nonzero(test(np.asarray(calls(columns[part]))[rows]))
        pairs.append(np.array([rows[i], columns[part][j]]))
    return np.hstack(pairs)


def _without_dosages(calls: Callable[[Ints], Any], columns: Ints, rows: Ints) -> Ints:
    """The columns that have only hard calls in these rows."""
    hard = np.ones(columns.size, bool)
    for part in chunks(columns.size * (rows.size > 0), 256):
        if (own := np.asarray(calls(columns[part]))[rows]).dtype.kind == "f":
            hard[part] = ~(own > np.floor(own)).any(axis=0)
    return columns[hard]


def impossible_calls(
    calls: Callable[[Ints], Any], samples: pd.DataFrame, variants: pd.DataFrame, missing: str
) -> Ints:
    """The rows and columns to treat as missing: a male's heterozygous calls on X or Y, and a
    female's calls on Y. ``calls`` gives some columns, with NaN or a negative for a missing one.
    Where missing calls are refused, these are only named. Among dosages, a male's 1 is an uncertain
    call and not a heterozygous one."""
    males, females = (np.flatnonzero(samples["sex"] == code) for code in (1, 2))
    on_y, faults = _on(variants, "Y", "24"), [np.zeros((2, 0), np.int64)]
    for name, columns in {"X": _on(variants, "X", "23"), "Y": on_y}.items():
        columns = _without_dosages(calls, columns, males)
        found = _found(calls, columns, males, lambda own: own == 1)
        if found.shape[1] > max(_MOST_HETEROZYGOUS * males.size * columns.size, _FEW):
            message = (
                f"{found.shape[1] / males.size / columns.size:.0%} of the males' calls on "
                f"{name}, as PLINK numbers it, are heterozygous. They are kept: check the "
                "sexes, or ignore this if the species has more chromosomes than ours."
            )
            warn(message, DesignWarning)
            on_y = on_y[:0] if name == "Y" else on_y
        else:
            faults.append(found)
    pairs = np.hstack([*faults, _found(calls, on_y, females, lambda own: own >= 0)])
    if pairs.size:
        done = "As in PLINK, they count as missing"
        message = (
            f"{counted(pairs.shape[1], 'call')} cannot be: a male's heterozygous one on X or Y, or "
            f"a female's on Y, in {listing(variants.index[np.unique(pairs[1])], 3)}. "
            f"{done if missing == 'mean' else 'They are kept, unless missing is mean'}. If they "
            "are in the pseudo-autosomal region, mark it with `plink --split-x` or "
            "`plink2 --split-par`."
        )
        warn(message, DesignWarning)
    if on_y.size and females.size and missing == "mean":
        message = (
            f"Females have no Y chromosome, so in {listing(variants.index[on_y], 3)} they get the "
            "males' mean. PLINK tests such variants in males alone: do that, or put sex in keep."
        )
        warn(message, DesignWarning)
    return pairs if missing == "mean" else pairs[:, :0]
