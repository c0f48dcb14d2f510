"""Sufficient statistics for adaptation.

An utterance is kept as its frames and their sparse Gaussian posteriors. That is a tenth of the size of its
moments, gives them in well under a millisecond, and also serves the methods that transform features.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptkit.runtime.compiled import kernel

_FRAME_CORRELATION = 0.2


@dataclass(frozen=True, eq=False)
class UtteranceStats:
    """T frames, and N posteriors in order of frame. A frame's posteriors sum to its weight, usually 1."""

    frames: np.ndarray  # (T, D) float32
    frame: np.ndarray  # (N,) int32, a row of frames
    gaussian: np.ndarray  # (N,) int32
    posterior: np.ndarray  # (N,) float32
    confidence: np.ndarray | None = None  # (T,) float32 in [0, 1] for a recognised transcript; else None
    independence: np.ndarray | None = None  # (N,) only if it is many utterances condensed; see ``discounted``

    @property
    def condensed(self) -> bool:
        return self.independence is not None

    def discounted(self) -> UtteranceStats:
        """A Gaussian's frames in one utterance count for less than their number, as they are correlated."""
        share = self.independence
        if share is None:
            share = 1 / (1 + _FRAME_CORRELATION * np.bincount(self.gaussian, self.posterior)[self.gaussian])
        return dataclasses.replace(self, posterior=(self.posterior * share).astype(np.float32))

    def weighted_by_confidence(self) -> UtteranceStats:
        if self.confidence is None:
            return self
        return dataclasses.replace(
            self, posterior=self.posterior * self.confidence[self.frame], confidence=None
        )


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over frames for the K Gaussians that were touched. They are not centred."""

    index: np.ndarray  # (K,) the Gaussians, ascending
    occupancy: np.ndarray  # (K,) float64, sum of posteriors, above 0
    first_order: np.ndarray  # (K, D) float64, sum of posterior * frame
    second_order: np.ndarray  # (K, D) float64, sum of posterior * frame ** 2

    def within(self, chosen: np.ndarray) -> Moments:
        """The moments of the Gaussians that a (G,) mask picks, such as ``Gaussians.speech``."""
        rows = chosen[self.index]
        return Moments(
            self.index[rows], self.occupancy[rows], self.first_order[rows], self.second_order[rows]
        )


@kernel
def _add_moments(
    frames: np.ndarray, frame: np.ndarray, row: np.ndarray, posterior: np.ndarray, sums: np.ndarray
) -> None:
    dim = frames.shape[1]
    powers, current = np.ones(1 + 2 * dim), -1
    for n in range(len(frame)):
        if frame[n] != current:
            current = frame[n]
            for d in range(dim):
                value = np.float64(frames[current, d])
                powers[1 + d], powers[1 + dim + d] = value, value * value
        target, weight = sums[row[n]], np.float64(posterior[n])
        for d in range(len(powers)):
            target[d] += weight * powers[d]


def add_moments(stats: UtteranceStats, sums: np.ndarray, row: np.ndarray | None = None) -> None:
    """Add to rows of occupancy, sums and sums of squares: row g for Gaussian g, or else ``row[g]``."""
    rows = stats.gaussian if row is None else row[stats.gaussian]
    _add_moments(stats.frames, stats.frame, rows, stats.posterior, sums)


def sum_moments(utterances: Sequence[UtteranceStats]) -> Moments:
    """The moments of utterances taken together."""
    dim = utterances[0].frames.shape[1] if utterances else 0
    seen = np.bincount(np.concatenate([np.zeros(0, np.int32), *(u.gaussian for u in utterances)])) > 0
    index, row = np.flatnonzero(seen), np.cumsum(seen, dtype=np.int32) - 1
    sums = np.zeros((len(index), 1 + 2 * dim))
    for utterance in utterances:
        add_moments(utterance, sums, row)
    kept = sums[:, 0] > 0
    return Moments(index[kept], sums[kept, 0], sums[kept, 1 : 1 + dim], sums[kept, 1 + dim :])


def condense(utterances: Sequence[UtteranceStats]) -> UtteranceStats:
    """One utterance with the same moments, of two frames for each Gaussian however long they were.

    The two lie a standard deviation to either side of the average. They take their signs from a frame that
    was heard, which keeps some of the correlation between dimensions. Recognised frames count by their
    confidence, and the whole is marked as recognised if most of it was.
    """
    weighted = [u.weighted_by_confidence() for u in utterances]
    moments, discounted = sum_moments(weighted), sum_moments([u.discounted() for u in weighted])
    occupancy, size = moments.occupancy[:, None], len(moments.index)
    average = moments.first_order / occupancy
    deviation = np.sqrt(np.maximum(moments.second_order / occupancy - average**2, 0))
    example = np.zeros((1 + max(u.gaussian.max(initial=0) for u in utterances), average.shape[1]))
    for u in weighted:
        order = np.argsort(u.posterior, kind="stable")  # the last assignment stands
        example[u.gaussian[order]] = u.frames[u.frame[order]]
    step = np.copysign(deviation, example[moments.index] - average)
    totals = [(u.confidence is not None, u.posterior.sum()) for u in utterances]
    recognised = 2 * sum(total for guessed, total in totals if guessed) > sum(total for _, total in totals)
    return UtteranceStats(
        np.stack([average + step, average - step], axis=1)
        .reshape(2 * size, average.shape[1])
        .astype(np.float32),
        np.arange(2 * size, dtype=np.int32),
        np.repeat(moments.index, 2).astype(np.int32),
        np.repeat(moments.occupancy / 2, 2).astype(np.float32),
        np.ones(2 * size, np.float32) if recognised else None,
        np.repeat(discounted.occupancy / moments.occupancy, 2).astype(np.float32),
    )


@dataclass(frozen=True, eq=False)
class SpeakerStats:
    """The speech that one adaptation is estimated from."""

    speaker: str
    utterances: tuple[UtteranceStats, ...]

    @cached_property
    def moments(self) -> Moments:
        return sum_moments(self.utterances)

    @property
    def num_frames(self) -> int:
        return sum(len(u.frames) for u in self.utterances)
