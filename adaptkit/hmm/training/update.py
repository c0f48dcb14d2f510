"""Maximum-likelihood updates of Gaussians and transitions, and mixture splitting.

Statistics are rows of an occupancy, the sums and the sums of squares.
"""

from __future__ import annotations

import heapq
from dataclasses import replace

import numpy as np

from adaptkit.hmm.gaussians import Gaussians
from adaptkit.hmm.model import AcousticModel, ContextTree, PhoneSet
from adaptkit.hmm.training.options import ModelOptions
from adaptkit.hmm.training.phones import families
from adaptkit.hmm.training.tree import ContextStats, sum_rows

_MIN_OCCUPANCY = 4.0  # a Gaussian with less is dropped, unless it is the best of its state
_FRAMES_PER_GAUSSIAN = 20  # the least that a split may leave
_ALLOCATION_POWER = 0.25  # a state's share of the Gaussians grows as this power of its frames
_SPLIT_DISTANCE = 0.2  # standard deviations between a Gaussian and each half
_TRANSITION_PRIOR = 5.0  # frames' worth of the topology's probabilities


def mean_and_variance(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, second = np.split(sums[..., 1:] / np.maximum(sums[..., :1], 1e-9), 2, axis=-1)
    return first, np.maximum(second - first * first, 0)


def variance_floor(sums: np.ndarray, options: ModelOptions) -> np.ndarray:
    return options.variance_floor * np.maximum(mean_and_variance(sums.sum(axis=0))[1], 1e-6)


def select(gaussians: Gaussians, rows: np.ndarray) -> Gaussians:
    names = ("means", "variances", "weights", "state", "phone", "speech")
    return gaussians.updated(**{name: getattr(gaussians, name)[rows] for name in names})


def reestimate(gaussians: Gaussians, sums: np.ndarray, options: ModelOptions) -> Gaussians:
    """New weights, means and variances. A Gaussian that saw next to nothing keeps its mean and variance."""
    occupancy, states = sums[:, :1], gaussians.num_states
    means, variances = mean_and_variance(sums)
    scatter = np.hstack([occupancy, occupancy * variances])
    if options.covariance == "phone":
        pooled = sum_rows(gaussians.phone, scatter, len(gaussians.phone_names))[gaussians.phone]
        variances, trusted = pooled[:, 1:] / np.maximum(pooled[:, :1], 1e-9), pooled[:, :1] >= _MIN_OCCUPANCY
    else:  # pulled toward the average variance within the Gaussians of the state
        pooled = sum_rows(gaussians.state, scatter, states)
        typical = (pooled[:, 1:] / np.maximum(pooled[:, :1], 1e-9))[gaussians.state]
        share = occupancy / np.maximum(occupancy + options.variance_prior, 1e-9)
        variances, trusted = typical + share * (variances - typical), occupancy >= _MIN_OCCUPANCY
    mass = occupancy[:, 0] + 1e-3
    return gaussians.updated(
        means=np.where(occupancy >= _MIN_OCCUPANCY, means, gaussians.means),
        variances=np.where(
            trusted, np.maximum(variances, variance_floor(sums, options)), gaussians.variances
        ),
        weights=mass / np.bincount(gaussians.state, mass)[gaussians.state],
    )


def _allocate(frames: np.ndarray, sizes: np.ndarray, total: int) -> np.ndarray:
    """How many Gaussians each state should have. A state at most doubles, and never shrinks."""
    claim, sizes = (frames**_ALLOCATION_POWER).tolist(), sizes.copy()
    most = np.minimum(2 * sizes, frames // _FRAMES_PER_GAUSSIAN)
    queue = [(-claim[s] / (sizes[s] + 1), s) for s in np.flatnonzero(sizes < most).tolist()]
    heapq.heapify(queue)
    for _ in range(total - sizes.sum()):
        if not queue:
            break
        _, s = heapq.heappop(queue)
        sizes[s] += 1
        if sizes[s] < most[s]:
            heapq.heappush(queue, (-claim[s] / (sizes[s] + 1), s))
    return sizes


def resize_mixtures(
    gaussians: Gaussians, occupancy: np.ndarray, total: int, rng: np.random.Generator
) -> Gaussians:
    """Drop starved Gaussians, and split the heaviest of each state until there are ``total``.

    All split along the same signs. Were each to draw its own, one split more or less, which rounding can
    decide, would shift the draws of every later state and so give another model altogether.
    """
    state = gaussians.state
    rank = np.empty(len(state), np.int64)
    rank[np.lexsort((-occupancy, state))] = np.arange(len(state)) - gaussians.state_offsets[state]
    kept = (occupancy >= _MIN_OCCUPANCY) | (rank == 0)
    sizes = np.bincount(state[kept])
    extra = _allocate(np.bincount(state, occupancy), sizes, total) - sizes
    copies = kept.astype(np.int64) + (rank < extra[state])
    rows = np.repeat(np.arange(len(state)), copies)
    grown = select(gaussians, rows)
    second = np.flatnonzero(np.diff(rows) == 0) + 1
    step = _SPLIT_DISTANCE * np.sqrt(grown.variances[second]) * rng.choice([-1, 1], grown.dim)
    grown.means[second] += step
    grown.means[second - 1] -= step
    weights = grown.weights / copies[rows]
    return grown.updated(weights=weights / np.bincount(grown.state, weights)[grown.state])


def reestimate_transitions(model: AcousticModel, counts: np.ndarray) -> AcousticModel:
    counts = (
        counts + _TRANSITION_PRIOR * model.phones.topology[model.hmm_states[:, 0], model.hmm_states[:, 1]]
    )
    return replace(model, transitions=counts / counts.sum(axis=1, keepdims=True))


def initial_model(
    phones: PhoneSet, tree: ContextTree, hmm_states: np.ndarray, stats: ContextStats, options: ModelOptions
) -> AcousticModel:
    """One Gaussian for each leaf of the tree. A leaf with no frames gets that of all the speech."""
    states = int(hmm_states[:, 2].max()) + 1
    owner = np.empty(states, np.int32)
    owner[hmm_states[:, 2]] = hmm_states[:, 0]
    names, family = families(phones)
    mean, variance = mean_and_variance(stats.sums.sum(axis=0))
    flat = Gaussians(
        means=np.tile(mean, (states, 1)),
        variances=np.tile(np.maximum(variance, 1e-6), (states, 1)),
        weights=np.ones(states),
        state=np.arange(states, dtype=np.int32),
        phone=family[owner],
        speech=phones.speech[owner],
        phone_names=names,
    )
    gaussians = reestimate(flat, sum_rows(tree.tied_states(stats.contexts), stats.sums, states), options)
    return AcousticModel(
        phones, tree, hmm_states, phones.topology[hmm_states[:, 0], hmm_states[:, 1]], gaussians
    )
