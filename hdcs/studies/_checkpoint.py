"""Finished replicates on disk, so that a killed study resumes.

The file is JSON Lines. The first line is ``{"format": 1, "study": ..., "hdcs": ...}``, with the
release that began it. Each later line is ``[key, rows]`` for one replicate, where the key names its
setting and number.
"""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hdcs._runtime import HdcsWarning, warn

_FORMAT = 1

Rows = list[dict[str, Any]]


class Checkpoint:
    """``done`` maps each finished replicate's key to its rows."""

    def __init__(self, path: Path | None, study: str) -> None:
        self._path = path
        self.done: dict[str, Rows] = {}
        if path is None:
            return
        current = version("hdcs")
        header = json.dumps({"format": _FORMAT, "study": study, "hdcs": current}).encode() + b"\n"
        stored = path.read_bytes() if path.exists() else b""
        whole = stored[: stored.rfind(b"\n") + 1]  # A kill may have torn the last line.
        if header.startswith(stored):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(header)
            return
        if not stored.startswith(header[: header.rindex(b'"hdcs"')]):
            raise ValueError(
                f"{path} is not a checkpoint of this study: its method, data or seed differs. "
                "Delete it, or choose another place."
            )
        try:
            first, *finished = map(json.loads, whole.splitlines())
            self.done = dict(finished)
        except (ValueError, TypeError):
            raise ValueError(
                f"The checkpoint {path} is damaged. Delete it to start anew."
            ) from None
        if first["hdcs"] != current:
            warn(
                f"{path} was begun by hdcs {first['hdcs']}, and this is {current}. Its finished "
                "replicates are kept; delete it to have them all from one release.",
                HdcsWarning,
            )
        with path.open("r+b") as stream:
            stream.truncate(len(whole))

    def add(self, key: str, rows: Rows) -> None:
        line = json.dumps([key, rows], default=lambda value: value.item())
        self.done[key] = json.loads(line)[1]  # What a resumed run would read.
        if self._path is not None:
            with self._path.open("a") as stream:
                stream.write(line + "\n")
