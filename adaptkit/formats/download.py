"""Downloading a tar archive, unpacking it inside one folder, and checking what came out."""

from __future__ import annotations

import hashlib
import http.client
import logging
import shutil
import tarfile
import urllib.error
import urllib.request
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from adaptkit.errors import file_error
from adaptkit.runtime.files import file_digest

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 60
_BROKEN = (tarfile.TarError, zlib.error, EOFError, http.client.HTTPException, ConnectionError, TimeoutError)


def folder_digest(folder: Path) -> str:
    """SHA-256 of what ``sha256sum`` prints for a folder's files, in byte order of their relative paths."""
    names = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    listing = "".join(f"{file_digest(folder / name)}  {name}\n" for name in names)
    return hashlib.sha256(listing.encode(errors="surrogateescape")).hexdigest()


def _unpack(
    archive: tarfile.TarFile, url: str, folder: Path, wanted: Callable[[str], bool], limit: int
) -> None:
    for member in archive:
        path = PurePosixPath(member.name)
        if path.is_absolute() or ".." in path.parts or not (member.isfile() or member.isdir()):
            raise file_error(
                url, f"holds '{member.name}', which is not a plain file inside the archive's folder"
            )
        if (limit := limit - member.size) < 0:
            raise file_error(url, "unpacks to far more than the expected size")
        name = "/".join(path.parts[1:])
        if name and wanted(name) and (source := archive.extractfile(member)):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with (folder / name).open("wb") as target:
                shutil.copyfileobj(source, target)


def download(url: str, folder: Path, sha256: str, wanted: Callable[[str], bool], max_bytes: int) -> None:
    """Fill ``folder`` with the ``wanted`` files under the archive's top folder.

    ``sha256`` is their folder_digest. Archives that a server makes on demand have no stable bytes to hash.
    """
    log.info("downloading %s", url)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        response = urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS)
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        raise file_error(url, f"cannot be downloaded ({cause}); with a copy, set corpus.root=DIR") from None
    try:
        with response, tarfile.open(fileobj=response, mode="r|*") as archive:
            _unpack(archive, url, folder, wanted, max_bytes)
    except _BROKEN as error:
        raise file_error(url, f"broke off or is not a tar archive ({error})") from None
    if (found := folder_digest(folder)) != sha256.lower():
        raise file_error(
            url, f"broke off or has changed: its files have the SHA-256 {found}, not the expected {sha256}"
        )
