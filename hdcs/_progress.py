"""A progress bar for long work."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(items: Iterable[T], label: str | None, total: int | None = None) -> Iterable[T]:
    """Show a bar once the work has taken two seconds, on a terminal or in a notebook only."""
    if label is None:
        return items
    if "ipykernel" not in sys.modules and not (sys.stderr and sys.stderr.isatty()):
        return items
    return tqdm(items, desc=label, total=total, delay=2, leave=False)
