"""Find the authors' databases on this machine, or download, check and cache them."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectotype.support.errors import InputError

BASE_URL = (
    "https://raw.githubusercontent.com/ericmjonas/circuitdata/"
    "d49eaec6ce721a285849de4100938151abc96aa9"
)
_TIMEOUT_SECONDS = 20


@dataclass(frozen=True)
class RemoteFile:
    """A file in the authors' repository. `algorithm` is "sha256", or "git" for a blob id."""

    dataset: str
    path: str
    algorithm: str
    digest: str

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def matches(self, path: Path) -> bool:
        content = path.read_bytes()
        if self.algorithm == "git":
            return hashlib.sha1(b"blob %d\0" % len(content) + content).hexdigest() == self.digest
        return hashlib.sha256(content).hexdigest() == self.digest


RETINA = RemoteFile(
    "retina", "mouseretina/mouseretina.db.gz", "git", "e70550ade759cde23086f8f210661317f4b01272"
)
MOS6502 = RemoteFile(
    "mos6502",
    "mos6502/mos6502.db",
    "sha256",
    "e4ec242a3aa040ae850fb19a33f096a7b2a917a79a7cc144c9867126eba43216",
)


def data_folder() -> Path | None:
    folder = os.environ.get("CONNECTOTYPE_DATA")
    return Path(folder).expanduser() if folder else None


def cache_folder() -> Path:
    import pooch

    return Path(pooch.os_cache("connectotype"))


def find_local(remote: RemoteFile) -> Path | None:
    """The user's own copy, packed or not. It is taken as it is, with no check."""
    if (folder := data_folder()) is None:
        return None
    for place in (folder / remote.dataset, (folder / remote.path).parent, folder):
        for name in (remote.name.removesuffix(".gz"), remote.name):
            if (place / name).is_file():
                return place / name
    return None


def fetch(remote: RemoteFile) -> Path:
    """The cached file, downloaded first if it is missing or fails its check."""
    import pooch

    url, cached = f"{BASE_URL}/{remote.path}", cache_folder() / remote.name

    # Pooch cannot check a git blob id, so the check runs before it moves the file into place.
    def download(url: str, output_file: Any, pooch: Any, check_only: bool = False) -> None:
        downloader(url, output_file, pooch)
        if not remote.matches(Path(output_file)):
            raise ValueError("the file that arrived failed its checksum")

    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    logger = pooch.get_logger()
    level = logger.level
    try:
        if cached.is_file() and remote.matches(cached):
            return cached
        cached.unlink(missing_ok=True)
        logger.setLevel("WARNING")  # or it advises the user to record a hash
        pooch.retrieve(url, None, remote.name, cached.parent, downloader=download)
    except (OSError, ValueError) as error:
        reason = "no connection" if "Connection" in type(error).__name__ else error
        raise InputError(
            f"Cannot download the {remote.dataset} data set ({reason}). Fetch {url} by other "
            f"means and save it as {cached}, or as {remote.dataset}/{remote.name} in a folder "
            "that the variable CONNECTOTYPE_DATA names."
        ) from None
    finally:
        logger.setLevel(level)
    return cached
