"""Writing a model folder, and replacing one only if that loses nothing of the user's."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from adaptkit._version import __version__
from adaptkit.errors import file_error
from adaptkit.runtime.files import atomic_path, remove, write_text

RECORD = "adaptkit.json"
"""Says how a model folder was made, and lists the files that were written."""

_FORMAT = 1


def _files(folder: Path) -> set[str]:
    """Links count as files, and are not followed."""
    return {
        Path(parent, name).relative_to(folder).as_posix()
        for parent, folders, names in os.walk(folder)
        for name in [*names, *(n for n in folders if Path(parent, n).is_symlink())]
    }


def check_replaceable(folder: Path) -> None:
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if record["format"] > _FORMAT:
            cause = f"written by adaptkit {record['written_by']} in format version {record['format']}"
            raise file_error(folder / RECORD, f"{cause}, so it is left alone. Upgrade adaptkit")
        written = {RECORD, *record["files"]}
    except (OSError, ValueError, LookupError, TypeError):
        raise file_error(folder, "it exists and adaptkit did not write it, so it is left alone") from None
    if others := _files(folder) - written:
        cause = f"it holds {len(others)} file(s) that adaptkit did not write there, such as {min(others)}"
        raise file_error(folder, f"{cause}, so it is left alone: move them, or write elsewhere")


@contextmanager
def model_folder(target: Path, facts: Mapping[str, Any]) -> Iterator[Path]:
    """Yield an empty folder to fill, which then takes the place of ``target``."""
    with atomic_path(target) as partial:
        partial.mkdir()
        yield partial
        record = {"format": _FORMAT, "written_by": __version__, **facts, "files": sorted(_files(partial))}
        write_text(partial / RECORD, json.dumps(record, indent=2, ensure_ascii=False, default=str) + "\n")
        # In one step, so that a kill never leaves half of the old folder, which no rerun would replace.
        old = partial.with_name(f".old{partial.name}")
        if target.exists():
            target.rename(old)
    remove(old)
