"""The decorator of every compiled kernel."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and run without the GIL.

    The cache sits beside the source or, in a read-only install, in the user's cache folder. It notices
    edits to the kernel's own file only, so a kernel calls no kernel from another file.
    """
    compiled: _Function = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    return compiled


def vector_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be reordered so that its loops vectorise. Its inputs must be finite."""
    compiled: _Function = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=True)(function)
    return compiled
