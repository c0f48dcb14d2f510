"""The speaker space: where the training speakers lie, and the points at which a new one is decoded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Points:
    positions: np.ndarray  # (P, K)
    log_prior: np.ndarray  # (P,)


def speaker_positions(weights: Mapping[str, np.ndarray]) -> np.ndarray:
    """(S, K): the activities of a network's speaker space units for each training speaker."""
    return np.tanh(weights["speakers"].astype(np.float64))


def cluster_points(positions: np.ndarray, count: int) -> Points:
    """The centres of Ward's clusters of at least ``count`` speakers. A point's prior is its share of them."""
    from scipy.cluster.hierarchy import cut_tree, ward  # a slow import, which other recipes are spared

    cluster = cut_tree(ward(positions), count).ravel() if count > 1 else np.zeros(len(positions), int)
    centres = np.array([positions[cluster == number].mean(axis=0) for number in range(count)])
    return Points(centres, np.log(np.bincount(cluster) / len(positions)))


def in_plane(positions: np.ndarray) -> np.ndarray:
    """(S, 2) coordinates to plot: for a space of more dimensions, its first two principal components."""
    if positions.shape[1] > 2:
        centred = positions - positions.mean(axis=0)
        positions = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T
    return np.pad(positions, ((0, 0), (0, 2 - positions.shape[1])))


def _left_out(inputs: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Each speaker's target, as a least-squares plane through all the others has it."""
    design, others = np.column_stack([inputs, np.ones(len(inputs))]), ~np.eye(len(inputs), dtype=bool)
    fits = (np.linalg.lstsq(design[rest], targets[rest])[0] for rest in others)
    return np.array([row @ fit for row, fit in zip(design, fits, strict=True)])


def told_apart(positions: np.ndarray, member: np.ndarray) -> int:
    """How many speakers a plane, fitted to all the others, puts in their own of two groups."""
    side = np.where(member, 1.0, -1.0)
    return int(np.count_nonzero(_left_out(positions, side) * side > 0))


def explained(positions: np.ndarray, facts: np.ndarray) -> float:
    """The share of the positions' variance that a regression on the other speakers' ``facts`` predicts."""
    errors = positions - _left_out(facts, positions)
    return float(1 - (errors**2).mean(axis=0).sum() / max(positions.var(axis=0).sum(), 1e-30))
