"""The one exception that stands for a fault in the user's input or options."""

from __future__ import annotations

import difflib
import os
from collections.abc import Iterable


class InputError(Exception):
    """A file or an option is wrong. The command line prints the message alone and exits with status 2."""


def file_error(path: str | os.PathLike[str], cause: str, line: int | None = None) -> InputError:
    """An error that reads ``path:line: cause``."""
    place = os.fspath(path) if line is None else f"{os.fspath(path)}:{line}"
    return InputError(f"{place}: {cause}")


def unreadable(path: str | os.PathLike[str], error: OSError) -> InputError:
    return file_error(path, f"cannot be read ({error.strerror})")


def unknown_name(
    kind: str, name: str, known: Iterable[str], listed: Iterable[str] | None = None
) -> InputError:
    """An error for a mistyped name. It gives the nearest known one, or else ``listed`` (by default, all)."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(name, choices, n=1)
    hint = f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(listed or choices)}"
    return InputError(f"unknown {kind} '{name}'; {hint}")
