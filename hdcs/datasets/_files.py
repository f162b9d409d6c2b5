"""Find a data file on this machine, or download it and verify its checksum."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

_TIMEOUT = 30.0  # Seconds of silence after which a download is given up.


@dataclass(frozen=True)
class Source:
    """A data file of an R package, as the read-only CRAN mirror on GitHub serves it."""

    name: str
    package: str
    url: str
    sha256: str


def cache_directory() -> Path:
    import pooch

    return Path(os.environ.get("HDCS_CACHE") or pooch.os_cache("hdcs")).expanduser()


def _is_intact(file: Path, source: Source) -> bool:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest() == source.sha256


def _verified(file: Path, source: Source) -> Path:
    if not _is_intact(file, source):
        raise OSError(
            f"{file} is damaged, or is not the expected {source.name}: its SHA-256 should be "
            f"{source.sha256}. Replace it with {source.url}."
        )
    return file


def find(source: Source, path: str | os.PathLike[str] | None) -> Path | None:
    """The file at ``path``, in ``HDCS_DATA`` or in the cache. Only the cache is ours to repair."""
    if path is not None:
        given = Path(path).expanduser()
        if not given.exists():
            raise FileNotFoundError(f"{given} does not exist. Give {source.name} or its folder.")
        file = given / source.name if given.is_dir() else given
        if file.is_file():
            return _verified(file, source)
    if folder := os.environ.get("HDCS_DATA"):
        file = Path(folder).expanduser() / source.name
        if file.is_file():
            return _verified(file, source)
    file = cache_directory() / source.name
    return file if file.is_file() and _is_intact(file, source) else None


def fetch(source: Source, allowed: bool) -> Path:
    """Download into the cache. A reply that fails the checksum leaves nothing behind."""
    import pooch

    cache = cache_directory()
    advice = (
        f"Get {source.url} and put it in {cache}, or in a folder named by the HDCS_DATA "
        "environment variable, or pass its path."
    )
    if not allowed:
        raise FileNotFoundError(f"{source.name} is not on this machine. {advice}")
    digest, downloader = f"sha256:{source.sha256}", pooch.HTTPDownloader(timeout=_TIMEOUT)
    try:
        return Path(pooch.retrieve(source.url, digest, source.name, cache, downloader=downloader))
    except ValueError as error:
        raise OSError(f"The download of {source.name} failed its checksum. {advice}") from error
    except OSError as error:
        # requests reports silence in the middle of a reply as a plain ConnectionError.
        reason = "timed out" if "timed out" in str(error) else type(error).__name__
        raise OSError(f"Could not download {source.name} ({reason}). {advice}") from error
