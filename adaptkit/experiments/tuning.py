"""Choosing among listed values from the development speakers' errors."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np


def choose(errors: Sequence[Sequence[int]], steady: bool) -> int:
    """From each candidate's errors by speaker, the one with fewest; the first wins a tie.

    If ``steady``, the first that is within a standard error of that one. A flat optimum then keeps the
    usual value, where it would follow the noise.
    """
    table = np.array(errors, float)
    behind = table - table[np.argmin(table.sum(axis=1))]
    speakers = table.shape[1]
    slack = behind.std(axis=1, ddof=1) * math.sqrt(speakers) if steady and speakers > 1 else 0
    return int(np.argmax(behind.sum(axis=1) <= slack))


def at_edges(
    listed: Mapping[str, Sequence[Any]], chosen: Mapping[str, Any], signed: bool = False
) -> Iterator[str]:
    """``name=value`` for each choice that is the least or the greatest of several numbers.

    A list with null in it is open at the top. Nothing lies below 0 unless ``signed``, nor below a count of 1.
    """
    for name, values in listed.items():
        numbers = sorted({v for v in values if isinstance(v, int | float) and not isinstance(v, bool)})
        value = chosen[name]
        if len(numbers) < 2 or value is None:
            continue
        floor = not signed and (value == 0 or (value == 1 and isinstance(value, int)))
        lowest = math.isclose(value, numbers[0]) and not floor
        if lowest or (math.isclose(value, numbers[-1]) and None not in values):
            yield f"{name}={value:g}"
