"""NIST's CTM: one timed word a line."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class Interval(NamedTuple):
    """A word or a phone, with its times in seconds."""

    label: str
    start: float
    end: float


def ctm_lines(name: str, intervals: Iterable[Interval]) -> str:
    """``name channel start duration label`` for each interval."""
    name = "_".join(name.split())
    return "".join(f"{name} 1 {start:.3f} {end - start:.3f} {label}\n" for label, start, end in intervals)
