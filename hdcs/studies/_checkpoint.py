"""Finished replicates on disk, so that a killed study resumes.

The file is JSON Lines. The first line is ``{"format": 1, "study": ...}``. Each later line is
``[key, rows]`` for one replicate, where the key names its setting and number.
"""

import json
from pathlib import Path
from typing import Any

_FORMAT = 1

Rows = list[dict[str, Any]]


class Checkpoint:
    """``done`` maps each finished replicate's key to its rows."""

    def __init__(self, path: Path | None, study: str) -> None:
        self._path = path
        self.done: dict[str, Rows] = {}
        if path is None:
            return
        header = json.dumps({"format": _FORMAT, "study": study}).encode() + b"\n"
        stored = path.read_bytes() if path.exists() else b""
        if header.startswith(stored):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(header)
            return
        if not stored.startswith(header):
            raise ValueError(
                f"{path} is not a checkpoint of this study: its method, data, seed or version "
                "differs. Delete it, or choose another place."
            )
        whole = stored[: stored.rfind(b"\n") + 1]  # A kill may have torn the last line.
        try:
            self.done = dict(map(json.loads, whole.splitlines()[1:]))
        except (ValueError, TypeError):
            raise ValueError(
                f"The checkpoint {path} is damaged. Delete it to start anew."
            ) from None
        with path.open("r+b") as stream:
            stream.truncate(len(whole))

    def add(self, key: str, rows: Rows) -> None:
        line = json.dumps([key, rows], default=lambda value: value.item())
        self.done[key] = json.loads(line)[1]  # What a resumed run would read.
        if self._path is not None:
            with self._path.open("a") as stream:
                stream.write(line + "\n")
