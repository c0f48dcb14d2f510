"""The Viterbi pass over the HMMs of one transcript, which scores a tied state only while a path is in it.

The transcript's graph is acyclic. Its arcs, the segments, are phone HMMs of at most S states. Junctions are
numbered in topological order and segments are sorted by the junction that they leave, so the live segments of
a frame are a band.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from adaptkit.hmm.model import CENTRE
from adaptkit.hmm.scoring import fill_powers, score_state
from adaptkit.hmm.transcript import COST, COST_UNIT, SOURCE, TARGET
from adaptkit.runtime.compiled import kernel

_BLOCK = 32  # frames for which a state is scored at once
_ENTERED = -1  # where a path came from, if not from a state of its own segment
_U = np.uint32  # an unsigned index spares numba's test for a negative one
_signed: Any = np.int64  # a cast back from _U; as Any, mypy lets its result stand for an int

_SEGMENT = np.dtype(
    [
        ("entry", np.float64),
        ("source", np.uint32),
        ("target", np.uint32),
        ("size", np.uint32),
        ("scored", np.int32),  # the block of frames for which its states have scores
        ("alive", np.bool_),
        ("chain", np.bool_),  # three states, each of which leads to itself and the next alone
    ],
    align=True,
)


@kernel
def _segments(graph: np.ndarray, sizes: np.ndarray, hmm_states: np.ndarray, costs: np.ndarray) -> np.ndarray:
    segments = np.empty(len(graph), _SEGMENT)
    for g in range(len(graph)):
        segment = segments[g]
        segment.source, segment.target = graph[g, SOURCE], graph[g, TARGET]
        segment.entry, segment.size = graph[g, COST] / COST_UNIT, sizes[graph[g, CENTRE]]
        segment.scored, segment.alive, segment.chain = -1, False, segment.size == 3
        for state in range(segment.size):
            for following in range(segment.size + 1):
                if costs[hmm_states[g, state], following] < np.inf and not 0 <= following - state <= 1:
                    segment.chain = False
    return segments


@kernel
def viterbi(
    graph: np.ndarray,
    sizes: np.ndarray,
    tied: np.ndarray,
    hmm_states: np.ndarray,
    costs: np.ndarray,
    coefficients: np.ndarray,
    offsets: np.ndarray,
    frames: np.ndarray,
    scale: float,
    beam: float,
) -> np.ndarray:
    """The best path as ``segment * S + state`` for each frame; empty if none reaches the end in the beam.

    ``sizes`` has each phone's number of states. ``tied`` and ``hmm_states`` are (segments, S), and the latter
    are rows of the transition ``costs``. ``coefficients`` and ``offsets`` are a Scorer's.
    """
    segments, width = _segments(graph, sizes, hmm_states, costs), hmm_states.shape[1]
    band_end = np.searchsorted(graph[:, SOURCE], np.arange(graph[:, TARGET].max() + 1), side="right")
    held, fresh = np.full(hmm_states.shape, np.inf), np.empty(width)
    junction = np.full(len(band_end), np.inf)
    junction[0] = 0
    scores, scored = np.empty((len(offsets) - 1, _BLOCK), np.float32), np.full(len(offsets) - 1, -1, np.int32)
    powers = np.zeros((coefficients.shape[1], _BLOCK))
    tile = np.empty((np.max(offsets[1:] - offsets[:-1]), _BLOCK), np.float32)
    exact = np.empty((len(tile), len(powers))), np.empty(tile.shape)
    work, live = np.empty((2, _BLOCK), np.float32), np.empty(len(graph), np.uint32)
    # Only the band of each frame is ever written, so only that part of these takes memory.
    came_from = np.empty((len(frames), *hmm_states.shape), np.int8)
    left_from = np.empty((len(frames), len(band_end)), np.int32)
    low, high = 0, band_end[0]
    for t in range(_U(len(frames))):
        block, column = t // _U(_BLOCK), t % _U(_BLOCK)
        if column == 0:
            fill_powers(frames[t : t + _BLOCK], powers)
        count, leader = 0, np.inf
        for g in range(_U(low), _U(high)):
            live[_U(count)] = g
            count += segments[g].alive | (junction[segments[g].source] < np.inf)
        for i in range(count):
            g = live[i]
            segment = segments[g]
            if segment.scored != block:
                segment.scored = block
                for s in tied[g, : segment.size]:
                    if scored[s] != block:
                        scored[s] = block
                        score_state(
                            coefficients, offsets[s], offsets[s + 1], powers, exact, tile, work, scores[s]
                        )
            entering = junction[segment.source] + segment.entry
            if segment.chain:
                for state in range(3):
                    before, own = held[g, state], _U(hmm_states[g, state])
                    staying = before + costs[own, state]
                    came_from[t, g, state] = state - (not staying < entering)
                    held[g, state] = cost = (
                        min(entering, staying) - scale * scores[_U(tied[g, state]), column]
                    )
                    entering, leader = before + costs[own, state + 1], min(leader, cost)
                continue
            for state in range(segment.size):
                cost, origin = entering if state == 0 else np.inf, _ENTERED
                for previous in range(segment.size):
                    through = held[g, previous] + costs[_U(hmm_states[g, previous]), state]
                    origin = _signed(previous) if through < cost else origin
                    cost = min(cost, through)
                fresh[state], came_from[t, g, state] = (
                    cost - scale * scores[_U(tied[g, state]), column],
                    origin,
                )
            for state in range(segment.size):
                held[g, state], leader = fresh[state], min(leader, fresh[state])
        for j in range(segments[low].source, segments[high - 1].source + _U(1)):
            junction[j] = np.inf
        junction[-1], limit = np.inf, leader + beam
        low, high = len(graph), 0
        for i in range(count):
            g = live[i]
            segment, alive, leaving, way = segments[g], False, np.inf, 0
            if segment.chain:
                for state in range(3):
                    alive |= held[g, state] < limit
                    held[g, state] = held[g, state] if held[g, state] < limit else np.inf
                leaving, way = held[g, 2] + costs[_U(hmm_states[g, 2]), 3], 2
            else:
                for state in range(segment.size):
                    alive |= held[g, state] < limit
                    held[g, state] = held[g, state] if held[g, state] < limit else np.inf
                    through = held[g, state] + costs[_U(hmm_states[g, state]), segment.size]
                    way, leaving = _signed(state) if through < leaving else way, min(leaving, through)
            segment.alive = alive
            low, high = min(low, _signed(g) if alive else low), max(high, (_signed(g) + 1) * alive)
            if leaving < junction[segment.target]:
                junction[segment.target], left_from[t, segment.target] = leaving, g * width + way
                high = max(high, band_end[segment.target])
        if low >= high:
            return np.empty(0, np.int32)
    if len(frames) == 0 or junction[-1] == np.inf:
        return np.empty(0, np.int32)
    path = np.empty(len(frames), np.int32)
    path[-1] = left_from[-1, -1]
    for t in range(len(frames) - 1, 0, -1):
        g, state = divmod(path[t], width)
        origin = came_from[t, g, state]
        path[t - 1] = left_from[t - 1, segments[g].source] if origin == _ENTERED else g * width + origin
    return path
