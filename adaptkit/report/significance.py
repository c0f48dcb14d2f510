"""The two tests: a bootstrap over speakers, and NIST's matched pairs of sentence segments."""

from __future__ import annotations

import functools
import math

import numpy as np

RESAMPLES = 4000
MIN_SPEAKERS = 5
"""With fewer, the resamples are too few and too alike to give a 95% interval."""
BOUNDARY_WORDS = 2
"""This many words in a row that every hypothesis has right end a segment."""

Interval = tuple[float, float]


@functools.lru_cache(maxsize=16)
def resampling_weights(speakers: int, seed: int) -> np.ndarray:
    """(RESAMPLES, speakers): how often each resample holds each speaker."""
    generator = np.random.default_rng(seed)
    return generator.multinomial(speakers, np.full(speakers, 1 / speakers), RESAMPLES).astype(np.float64)


def percentile_interval(values: np.ndarray) -> Interval:
    """The central 95% of the resamples for which the statistic exists. Values may be infinite."""
    ordered = np.sort(values[~np.isnan(values)])
    tail = int(0.025 * len(ordered))
    return float(ordered[tail]), float(ordered[-1 - tail])


def relative_reduction(rate: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Per cent fewer errors than the reference: 0 if neither errs, minus infinity if only `rate` does."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rate == reference, 0.0, 100 * (reference - rate) / reference)


def matched_pairs(first: np.ndarray, second: np.ndarray) -> float:
    """The z of the sentence-segment test (Gillick and Cox 1989); positive when `first` errs less.

    Each argument holds errors by place in the reference: place 2i is the gap before word i, where insertions
    fall, and 2i + 1 is the word. At least BOUNDARY_WORDS error-free words lie between utterances. With
    repeated draws these are means over the draws, so a segment counts once however often it was decoded.
    """
    places = np.flatnonzero(first + second)
    if len(places) == 0:
        return 0.0
    right_between = places[1:] // 2 - (places[:-1] + 1) // 2
    starts = np.flatnonzero(np.r_[True, right_between >= BOUNDARY_WORDS])
    differences = np.add.reduceat(second[places] - first[places], starts).round(9)
    if len(differences) < 2 or not differences.any():
        return 0.0
    mean, deviation = float(differences.mean()), float(differences.std(ddof=1))
    if deviation < 1e-9:  # every segment differs alike: use the spread that random signs would give
        deviation = abs(mean)
    return mean * math.sqrt(len(differences)) / deviation


def two_sided_p(z: float) -> float:
    return math.erfc(abs(z) / math.sqrt(2))
