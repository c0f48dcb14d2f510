"""Comparing two samples: the relative reduction, its interval, and who was made worse."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adaptkit.report.scores import Sample
from adaptkit.report.significance import (
    MIN_SPEAKERS,
    Interval,
    matched_pairs,
    percentile_interval,
    relative_reduction,
    resampling_weights,
    two_sided_p,
)


def bootstrap(statistic: Callable[..., np.ndarray], *samples: Sample) -> tuple[float, Interval | None]:
    """A function of the samples' error rates, and its 95% interval.

    A speaker is drawn whole, with every utterance and draw in every sample. That pairs the samples, and
    keeps repeated draws from passing for more evidence.
    """
    counts = np.stack([sample.counts for sample in samples])
    present = counts[:, :, 1] > 0
    counts = counts[:, present.any(axis=0)]
    with np.errstate(divide="ignore", invalid="ignore"):
        totals = counts.sum(axis=1)
        value = float(statistic(*(100 * totals[:, 0] / totals[:, 1])))
        if present.sum(axis=1).min() < MIN_SPEAKERS or np.isnan(value):
            return value, None
        totals = resampling_weights(counts.shape[1], samples[0].scores.seed) @ counts
        return value, percentile_interval(statistic(*(100 * totals[:, :, 0] / totals[:, :, 1])))


def rate_interval(sample: Sample) -> Interval | None:
    return bootstrap(lambda rate: rate, sample)[1]


def on_shared_utterances(first: Sample, second: Sample) -> tuple[Sample, Sample] | None:
    """Both samples cut to the utterances that they share, or None if they share none."""
    ours, theirs = first.decodes > 0, second.decodes > 0
    if np.array_equal(ours, theirs):
        return first, second
    first, second = first.where(theirs), second.where(ours)
    return None if first.empty else (first, second)


@dataclass(frozen=True)
class Comparison:
    rate: float
    reference_rate: float
    reduction: float  # per cent fewer errors than the reference
    interval: Interval | None
    z: float | None  # of the matched pairs; None for samples with no utterance in common
    speakers: int  # in both samples
    worse: int

    @property
    def p(self) -> float | None:
        return None if self.z is None else two_sided_p(self.z)

    @property
    def direction(self) -> int:
        """1 if significantly better than the reference, -1 if worse, else 0. Both tests must agree."""
        if self.interval is None:
            return 0
        sign = (self.interval[0] > 0) - (self.interval[1] < 0)
        return sign if self.z is None or (two_sided_p(self.z) < 0.05 and self.z * sign > 0) else 0


@functools.lru_cache(maxsize=4096)
def compare(sample: Sample, reference: Sample) -> Comparison:
    """On the utterances that both hold; if there are none, each on its own."""
    shared = on_shared_utterances(sample, reference)
    sample, reference = shared or (sample, reference)
    (errors, tokens), (reference_errors, reference_tokens) = sample.counts.T, reference.counts.T
    return Comparison(
        sample.rate,
        reference.rate,
        *bootstrap(relative_reduction, sample, reference),
        z=matched_pairs(sample.errors_by_place(), reference.errors_by_place()) if shared else None,
        speakers=int(np.count_nonzero(tokens * reference_tokens)),
        worse=int(np.count_nonzero(errors * reference_tokens > reference_errors * tokens)),
    )
