"""Index arithmetic that NumPy lacks."""

from __future__ import annotations

import numpy as np


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges ``[start, start + length)``, end to end."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def row_keys(ids: np.ndarray) -> np.ndarray:
    """One value for each row of non-negative integers, which sorts as the rows do."""
    return np.ascontiguousarray(ids, ">u4").view(f"S{4 * ids.shape[1]}").ravel()
