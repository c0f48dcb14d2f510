"""The diagonal Gaussians of an acoustic model: all that an adaptation method sees of it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptkit.features.layout import FeatureLayout


@dataclass(frozen=True, eq=False)
class Gaussians:
    """G Gaussians of dimension D. Those of one state are adjacent, and states are numbered from 0."""

    means: np.ndarray  # (G, D) float64
    variances: np.ndarray  # (G, D) float64
    weights: np.ndarray  # (G,) float64, the mixture weight within the state
    state: np.ndarray  # (G,) int32, the tied state (Kaldi's pdf); never decreasing
    phone: np.ndarray  # (G,) int32, an index into phone_names
    speech: np.ndarray  # (G,) bool, False for silence and noise
    phone_names: tuple[str, ...]  # without word-position marks
    layout: FeatureLayout | None = None  # how the features follow from cepstra, where that is known
    codebooks: bool = False  # a "state" is a codebook, which several states mix with weights of their own
    normalised: bool = False  # the frames to adapt on have been moved by an fMLLR transform fitted to them

    def __len__(self) -> int:
        return len(self.means)

    @property
    def dim(self) -> int:
        return self.means.shape[1]

    @property
    def num_states(self) -> int:
        return int(self.state[-1]) + 1

    @cached_property
    def state_offsets(self) -> np.ndarray:
        """(states + 1,): state s owns Gaussians ``state_offsets[s]`` up to ``state_offsets[s + 1]``."""
        return np.searchsorted(self.state, np.arange(self.num_states + 1))

    @cached_property
    def scale(self) -> np.ndarray:
        """(D,) each feature's typical standard deviation within a Gaussian."""
        return np.sqrt(self.variances.mean(axis=0))

    def updated(self, **arrays: np.ndarray) -> Gaussians:
        """A copy with some arrays replaced."""
        changes: dict = arrays
        return dataclasses.replace(self, **changes)
