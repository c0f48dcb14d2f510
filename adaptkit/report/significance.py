"""The two tests: a jackknife over speakers, and NIST's matched pairs of sentence segments."""

from __future__ import annotations

import math

import numpy as np
import scipy.special

MIN_SPEAKERS = 5
"""With fewer, the spread between speakers is too uncertain to give an interval."""
BOUNDARY_WORDS = 2
"""This many words in a row that every hypothesis has right end a segment."""

Interval = tuple[float, float]


def jackknife_interval(value: float, left_out: np.ndarray, speakers: int) -> Interval:
    """Student's 95% interval, from a statistic's values with each speaker left out in turn.

    ``speakers`` counts the smallest group in it. Unlike a percentile bootstrap, it holds its level with five.
    """
    if not np.isfinite([value, *left_out]).all():
        return (value, value) if (left_out == value).all() else (-np.inf, np.inf)
    error = math.sqrt((len(left_out) - 1) * left_out.var())
    reach = float(scipy.special.stdtrit(speakers - 1, 0.975)) * error
    return value - reach, value + reach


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
