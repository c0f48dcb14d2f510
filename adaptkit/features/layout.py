"""How a model's features follow from cepstra, for the methods that reason about the spectrum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from adaptkit.features.mfcc import MfccOptions, filter_corners, lifter

_SPHINX_GAINS = (1.0, 4.0, 8.0)  # Sphinx's two differences over the first two derivatives
_NEIGHBOUR_CORRELATION = 0.9  # of a cepstrum in adjacent frames


def cepstral_warp(options: MfccOptions, factor: float) -> np.ndarray:
    """The matrix that takes cepstra to those of a filter bank warped by Kaldi's ``--vtln-warp``.

    Cepstra describe a smooth log spectrum, which is read again at the warped filters' centres.
    """
    plain, warped = filter_corners(options), filter_corners(options, factor)
    count, orders = options.num_mel_bins, np.arange(options.num_ceps)
    place = np.interp(warped[1:-1], plain, np.arange(-0.5, count + 1))
    read = np.cos(np.pi * np.outer(place, orders) / count) * np.sqrt(np.where(orders, 2, 1) / count)
    matrix = scipy.fft.dct(read, axis=0, norm="ortho")[: options.num_ceps]
    if options.use_energy:
        matrix[0] = orders == 0
    return np.asarray(lifter(options)[:, None] * matrix / lifter(options))


@dataclass(frozen=True, eq=False)
class FeatureLayout:
    """Features are ``mixing`` times C copies of W columns: cepstra and any pitch, spliced or differenced."""

    mfcc: MfccOptions
    mixing: np.ndarray  # (D, C W)
    copies: int
    kind: str  # of the copies: "deltas" are Kaldi's, "differences" are Sphinx's, or "spliced"
    speaker_mean: bool = False  # the cepstra have their speaker's mean taken out

    def _per_column(self, cepstral: np.ndarray) -> np.ndarray:
        """A matrix over the cepstra, which leaves any pitch as it is."""
        matrix = np.eye(self.mixing.shape[1] // self.copies)
        matrix[: len(cepstral), : len(cepstral)] = cepstral
        return matrix

    @property
    def spread(self) -> np.ndarray:
        """Roughly how much each cepstrum varies, beside the others."""
        return lifter(self.mfcc) / (1 + np.arange(self.mfcc.num_ceps))

    @cached_property
    def _sides(self) -> tuple[np.ndarray, np.ndarray]:
        """(D, C, cepstra) to the features and (C, cepstra, D) back, guessing what a projection dropped."""
        lags = np.abs(np.subtract.outer(*[np.arange(self.copies)] * 2))
        in_time = _NEIGHBOUR_CORRELATION**lags if self.kind == "spliced" else np.eye(self.copies)
        covariance = np.kron(in_time, self._per_column(np.diag(self.spread**2))) @ self.mixing.T
        back = covariance @ np.linalg.pinv(self.mixing @ covariance)
        dim = len(self.mixing)
        count = self.mfcc.num_ceps
        forth = self.mixing.reshape(dim, self.copies, -1)
        return forth[..., :count], back.reshape(self.copies, -1, dim)[:, :count]

    def lifted(self, changes: np.ndarray) -> np.ndarray:
        """From (..., cepstra, cepstra) changes to the cepstra, the (..., D, D) ones to the features."""
        forth, back = self._sides
        moved = changes[..., None, :, :] @ back
        return np.asarray(forth.reshape(len(forth), -1) @ moved.reshape(*changes.shape[:-2], -1, len(forth)))

    def warp(self, factor: float) -> np.ndarray:
        """(D, D): ``cepstral_warp`` on the features."""
        change = cepstral_warp(self.mfcc, factor) - np.eye(self.mfcc.num_ceps)
        return np.eye(len(self.mixing)) + self.lifted(change)

    def steady_share(self) -> np.ndarray:
        """(D,) from 0 to 1: how far each feature follows a constant that is added to the cepstra."""
        copies = self.mixing.reshape(len(self.mixing), self.copies, -1)
        steady = copies.sum(axis=1) / np.sqrt(self.copies) if self.kind == "spliced" else copies[:, 0]
        return np.asarray((steady**2).sum(axis=1) / (self.mixing**2).sum(axis=1))

    def sphinx_scale(self) -> np.ndarray | None:
        """(D,) factors to cepstra without a lifter and Sphinx's differences. None after a projection."""
        if self.kind == "spliced" or (np.count_nonzero(self.mixing, axis=1) != 1).any():
            return None
        gains = _SPHINX_GAINS[: self.copies] if self.kind == "deltas" else np.ones(self.copies)
        return np.asarray(
            self.mixing @ np.kron(gains, self._per_column(np.diag(1 / lifter(self.mfcc))).diagonal())
        )
