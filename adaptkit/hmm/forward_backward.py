"""The forward-backward pass over the HMMs of one transcript, whose graph ``viterbi`` describes.

source, target   (segments,) junctions; a path runs from junction 0 to the last
entry            (segments,) the cost of entering
size             (segments,) states
row              (segments, S) each state's row of ``scores``
costs            (segments, S, S + 1) transition costs; going to ``size`` leaves the segment
scores           (rows, T) log-likelihoods
"""

from __future__ import annotations

import numpy as np

from adaptkit.runtime.compiled import kernel


@kernel
def _either(a: float, b: float) -> float:
    """The cost of two alternatives together."""
    low, high = min(a, b), max(a, b)
    return low - np.log1p(np.exp(low - high)) if high < low + 30 else low


@kernel
def _forward(
    source: np.ndarray,
    target: np.ndarray,
    entry: np.ndarray,
    size: np.ndarray,
    row: np.ndarray,
    costs: np.ndarray,
    scores: np.ndarray,
    beam: float,
) -> tuple[list[np.ndarray], np.ndarray, float]:
    """Each frame's band of forward costs, the bands' first segments, and the cost of all paths."""
    band_end = np.searchsorted(source, np.arange(target.max() + 1), side="right")
    held, junction = np.full(row.shape, np.inf), np.full(len(band_end), np.inf)
    junction[0] = 0
    bands, lows = [], np.empty(scores.shape[1], np.int64)
    low, high = 0, band_end[0]
    for t in range(scores.shape[1]):
        band = np.full((high - low, row.shape[1]), np.inf)
        for g in range(low, high):
            for state in range(size[g]):
                cost = junction[source[g]] + entry[g] if state == 0 else np.inf
                for previous in range(size[g]):
                    cost = _either(cost, held[g, previous] + costs[g, previous, state])
                band[g - low, state] = cost - scores[row[g, state], t]
        band = np.where(band < band.min() + beam, band, np.inf)
        held[low:high], lows[t] = band, low
        bands.append(band)
        junction[source[low] : source[high - 1] + 1] = junction[-1] = np.inf
        first, last = high, low
        for g in range(low, high):
            for state in range(size[g]):
                if held[g, state] < np.inf:
                    leaving = held[g, state] + costs[g, state, size[g]]
                    junction[target[g]] = _either(junction[target[g]], leaving)
                    first, last = min(first, g), max(last, band_end[target[g]] if leaving < np.inf else g + 1)
        low, high = first, last
        if low >= high:
            return bands, lows, np.inf
    return bands, lows, junction[-1]


@kernel
def forward_backward(
    source: np.ndarray,
    target: np.ndarray,
    entry: np.ndarray,
    size: np.ndarray,
    row: np.ndarray,
    costs: np.ndarray,
    scores: np.ndarray,
    beam: float,
    floor: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frames, ``segment * S + state`` and posteriors above ``floor``; empty if no path reaches the end."""
    bands, lows, total = _forward(source, target, entry, size, row, costs, scores, beam)
    width, free = row.shape[1], 0  # the results fill their arrays from the end
    for kept in bands:
        free += kept.size
    frame, node, weight = np.empty(free, np.int32), np.empty(free, np.int32), np.empty(free, np.float32)
    # The cost to the end from the next frame on: by each state, and by entering after each junction.
    onward, junction = np.full(row.shape, np.inf), np.full(target.max() + 1, np.inf)
    junction[-1] = 0
    for t in range(len(bands) - 1 if total < np.inf else -1, -1, -1):
        band, low = bands[t], lows[t]
        current = np.full(band.shape, np.inf)
        for g in range(low, low + len(band)):
            for state in range(size[g]):
                if band[g - low, state] < np.inf:
                    cost = costs[g, state, size[g]] + junction[target[g]]
                    for following in range(size[g]):
                        cost = _either(cost, costs[g, state, following] + onward[g, following])
                    current[g - low, state] = cost - scores[row[g, state], t]
                    posterior = np.exp(total - band[g - low, state] - cost)
                    if posterior > floor:
                        free -= 1
                        frame[free], node[free], weight[free] = t, g * width + state, posterior
        junction[:] = np.inf
        if t + 1 < len(bands):
            onward[lows[t + 1] : lows[t + 1] + len(bands[t + 1])] = np.inf
        onward[low : low + len(band)] = current
        for g in range(low, low + len(band)):
            junction[source[g]] = _either(junction[source[g]], entry[g] + onward[g, 0])
    return frame[free:].copy(), node[free:].copy(), weight[free:].copy()
