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
    jackknife_interval,
    matched_pairs,
    relative_reduction,
    two_sided_p,
)


def with_interval(statistic: Callable[..., np.ndarray], *samples: Sample) -> tuple[float, Interval | None]:
    """A function of the samples' error rates, and its 95% interval.

    A speaker is left out whole, with every utterance and draw in every sample. That pairs the samples, and
    keeps repeated draws from passing for more evidence.
    """
    counts = np.stack([sample.counts for sample in samples])
    present = counts[:, :, 1] > 0
    counts = counts[:, present.any(axis=0)]
    with np.errstate(divide="ignore", invalid="ignore"):
        totals = counts.sum(axis=1)
        value = float(statistic(*(100 * totals[:, 0] / totals[:, 1])))
        if (speakers := int(present.sum(axis=1).min())) < MIN_SPEAKERS or np.isnan(value):
            return value, None
        rest = totals[:, None] - counts
        return value, jackknife_interval(value, statistic(*(100 * rest[:, :, 0] / rest[:, :, 1])), speakers)


def rate_interval(sample: Sample) -> Interval | None:
    return with_interval(lambda rate: rate, sample)[1]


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
    significantly_worse: int  # by the matched pairs of the speaker's own utterances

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
    worse = np.flatnonzero(errors * reference_tokens > reference_errors * tokens)
    z, own = None, []
    if shared:
        ours, theirs, scores = sample.errors_by_place(), reference.errors_by_place(), sample.scores
        owner = np.repeat(scores.speaker_of, np.diff(scores.offsets))
        z = matched_pairs(ours, theirs)
        own = [matched_pairs(ours[owner == n], theirs[owner == n]) for n in worse]
    return Comparison(
        sample.rate,
        reference.rate,
        *with_interval(relative_reduction, sample, reference),
        z=z,
        speakers=int(np.count_nonzero(tokens * reference_tokens)),
        worse=len(worse),
        significantly_worse=sum(found < 0 and two_sided_p(found) < 0.05 for found in own),
    )
