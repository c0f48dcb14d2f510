"""LBG codebooks (Linde, Buzo and Gray, 1980), and the typical points drawn from them."""

from __future__ import annotations

import numpy as np

_TOLERANCE = 1e-3  # the relative fall in distortion at which a codebook has settled


def nearest_codes(frames: np.ndarray, codebook: np.ndarray) -> np.ndarray:
    """(T,): the number of each frame's nearest code vector."""
    codes = np.asarray(codebook, np.float64)
    scores = frames @ codes.T
    scores -= (codes**2).sum(axis=1) / 2
    return scores.argmax(axis=1)


def _settle(frames: np.ndarray, codebook: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lloyd's iteration. Gives the centroids and each frame's cell; an empty cell is dropped."""
    before = np.inf
    while True:
        _, cells, counts = np.unique(nearest_codes(frames, codebook), return_inverse=True, return_counts=True)
        codebook = np.column_stack([np.bincount(cells, column) for column in frames.T]) / counts[:, None]
        distortion = ((frames - codebook[cells]) ** 2).sum()
        if distortion >= before * (1 - _TOLERANCE):
            return codebook, cells
        before = distortion


def _split_direction(members: np.ndarray) -> np.ndarray:
    """A small step along a cell's principal axis, with a sign that does not depend on the LAPACK build."""
    centred = members - members.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(members))
    axis = axes[:, -1]
    return 0.1 * np.sqrt(variances[-1]) * axis * np.sign(axis[np.abs(axis).argmax()])


def train_codebook(frames: np.ndarray, size: int) -> np.ndarray:
    """(size, D), by splitting and settling; fewer if the frames have fewer distinct values.

    Where a doubling would pass ``size``, the cells with the most distortion are the ones split.
    """
    frames = np.asarray(frames, np.float64)
    codebook, cells = _settle(frames, frames[:1])
    while len(codebook) < size:
        distortion = np.bincount(cells, ((frames - codebook[cells]) ** 2).sum(axis=1))
        worst = np.argsort(-distortion, kind="stable")[: size - len(codebook)]
        steps = np.array([_split_direction(frames[cells == cell]) for cell in worst])
        split = np.vstack([codebook, codebook[worst] + steps])
        split[worst] -= steps
        grown, cells = _settle(frames, split)
        if len(grown) <= len(codebook):
            break
        codebook = grown
    return codebook


def typical_points(small: np.ndarray, large: np.ndarray) -> np.ndarray:
    """The code vectors of ``large`` nearest to those of ``small``, each once (Matsumoto et al., 3.1)."""
    return large[np.unique(nearest_codes(small, large))]
