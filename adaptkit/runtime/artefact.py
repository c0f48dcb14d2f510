"""The container of everything stored: a NumPy ``.npz`` file with a JSON header, and no pickles."""

from __future__ import annotations

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from adaptkit._version import __version__
from adaptkit.errors import file_error
from adaptkit.runtime.files import atomic_path

FORMAT_VERSION = 1
_HEADER = "header.json"


class DamagedArtefact(Exception):
    """The file is truncated, fails its checksum, or is not what its name says."""


@dataclass(frozen=True)
class Artefact:
    """Named arrays, and ``meta``, which holds anything that JSON can."""

    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    meta: Mapping[str, Any] = field(default_factory=dict)


def write_artefact(path: Path, kind: str, artefact: Artefact, key: str = "") -> None:
    header = {
        "format": FORMAT_VERSION,
        "kind": kind,
        "key": key,
        "written_by": __version__,
        "arrays": list(artefact.arrays),
        "meta": dict(artefact.meta),
    }
    with atomic_path(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, ensure_ascii=False))
        for name, array in artefact.arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_artefact(path: Path, kind: str, key: str | None = None) -> Artefact:
    """Read and verify a file.

    Raises FileNotFoundError, DamagedArtefact, or InputError for a newer format, which is never overwritten.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(_HEADER))
            if header["format"] > FORMAT_VERSION:
                raise file_error(
                    path,
                    f"written by adaptkit {header['written_by']} in format version {header['format']}; "
                    f"adaptkit {__version__} reads up to version {FORMAT_VERSION}. Upgrade adaptkit",
                )
            if header["kind"] != kind or key not in (None, header["key"]):
                raise DamagedArtefact(f"it holds '{header['kind']}' data other than the '{kind}' expected")
            arrays = {
                name: np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
                for name in header["arrays"]
            }
            return Artefact(arrays, header["meta"])
    except (FileNotFoundError, PermissionError):
        raise
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, KeyError, ValueError, RuntimeError) as error:
        raise DamagedArtefact(str(error)) from error
