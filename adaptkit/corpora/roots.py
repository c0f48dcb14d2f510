"""Finding a corpus on disk."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from adaptkit.corpora.base import CorpusOptions
from adaptkit.errors import InputError, file_error

ROOT_VARIABLE = "ADAPTKIT_CORPORA"


def absolute(path: Path) -> Path:
    """A path that the user typed, made absolute."""
    return Path(os.path.expanduser(path)).resolve()  # noqa: PTH111 (pathlib raises on an unknown ~user)


def find_root(
    options: CorpusOptions,
    source: str,
    *,
    holds: str | None = None,
    folder: str | None = None,
    download: Callable[[], Path] | None = None,
) -> Path:
    """``corpus.root``, else ``$ADAPTKIT_CORPORA/<folder>``, else what ``download`` gives.

    ``source`` says where to get the corpus, ``holds`` is a path that its root must contain, and ``folder``
    is the corpus's name unless given.
    """
    folder = folder or options.name
    usual = Path(os.environ[ROOT_VARIABLE], folder) if os.environ.get(ROOT_VARIABLE) else None
    if options.root is not None:
        root = absolute(options.root)
    elif usual is not None and absolute(usual).exists():
        root = absolute(usual)
    elif download is not None:
        root = download()
    else:
        place = usual or f"${ROOT_VARIABLE}/{folder}"
        raise InputError(
            f"the corpus {options.name} was not found: set corpus.root=DIR, or put it in {place}. "
            f"It comes from {source}"
        )
    if not root.is_dir():
        raise file_error(root, "no such folder (corpus.root)")
    if holds is not None and not (root / holds).exists():
        raise file_error(root, f"has no {holds}, so it is not the root of {options.name} (corpus.root)")
    return root
