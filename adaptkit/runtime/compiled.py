"""The decorator of every compiled kernel."""

from __future__ import annotations

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


@functools.cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "neither the install nor your cache folder is writable, so kernels are compiled on every run; "
        "set NUMBA_CACHE_DIR to a folder of your own"
    )


def _compile(function: _Function, fastmath: bool) -> _Function:
    jit = functools.partial(numba.njit, nogil=True, error_model="numpy", fastmath=fastmath)
    try:
        compiled: _Function = jit(cache=True)(function)
    except RuntimeError:
        _warn_of_no_cache()
        compiled = jit()(function)
    return compiled


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and run without the GIL.

    The cache sits beside the source or, in a read-only install, in the user's cache folder. It notices
    edits to the kernel's own file only, so a kernel calls no kernel from another file.
    """
    return _compile(function, fastmath=False)


def vector_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be reordered so that its loops vectorise. Its inputs must be finite."""
    return _compile(function, fastmath=True)
