"""A progress bar for long work."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def is_watched() -> bool:
    """Whether messages go to a terminal or a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def progress(items: Iterable[T], label: str | None, total: int | None = None) -> Iterable[T]:
    """Show a bar once the work has taken two seconds, on a terminal or in a notebook only."""
    if label is None or not is_watched():
        return items
    return tqdm(items, desc=label, total=total, delay=2, leave=False)
