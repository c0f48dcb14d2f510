"""Index arithmetic that NumPy lacks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

_Item = TypeVar("_Item")


def evenly_spaced(items: Sequence[_Item], count: int) -> list[_Item]:
    """The middle item of each of ``count`` equal stretches; all of them if there are no more than that."""
    count = min(count, len(items))
    return [items[(2 * i + 1) * len(items) // (2 * count)] for i in range(count)]


def averaged(records: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """For each name, the mean of the numbers, or of the lists of them, in the records that have it."""
    columns = defaultdict(list)
    for record in records:
        for name, value in record.items():
            columns[name].append(value)
    return {name: np.mean(values, axis=0).tolist() for name, values in columns.items()}


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges ``[start, start + length)``, end to end."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def row_keys(ids: np.ndarray) -> np.ndarray:
    """One value for each row of non-negative integers, which sorts as the rows do."""
    return np.ascontiguousarray(ids, ">u4").view(f"S{4 * ids.shape[1]}").ravel()
