"""Viterbi search of one graph under several score matrices at once, with one beam for them all.

Each matrix has a lane. A node holds a token for every lane, and stays active while any of them is within the
beam of the best token of all. Lanes that follow much the same paths thus share the work of finding, visiting
and pruning nodes. Tokens are those of ``decoder``: a cost above a word link, in one int64.

The kernels take a tuple with an item for each lane, whose length is known when they are compiled: their loops
over lanes are unrolled.
"""

from __future__ import annotations

import numpy as np

from adaptkit.runtime.compiled import kernel
from adaptkit.search.decoder import Hypothesis, SearchOptions
from adaptkit.search.graph import (
    COST,
    FINAL_COST,
    FIRST_ARC,
    FIRST_EPSILON,
    LOOP_COST,
    NEVER,
    NEXT,
    NEXT_COST,
    STATE,
    TARGET,
    TARGET_STATE,
    UNIT,
    WORD,
    SearchGraph,
)

_LOST = NEVER << 32  # the token of a lane with no path to a node; no token is worse
_LINK = (1 << 32) - 1
_LINKS_PER_FRAME = 64  # for each lane: a first guess
_U = np.uint64  # an unsigned index spares numba's test for a negative one

_Lanes = tuple[int, ...]


@kernel
def _frame_costs(
    scores: np.ndarray, t: int, scale: float, base: int, heard: np.ndarray, lanes: _Lanes
) -> None:
    """Row s + 1 of ``heard`` gets state s's cost in each lane, less ``base``, and then the least of those."""
    for s in range(scores.shape[1]):
        least = _LOST
        for p in range(len(lanes)):
            cost = np.int64(min(scores[p, s, _U(t)] * scale, NEVER / 4)) - base
            heard[s + 1, p] = cost << 32
            least = min(least, cost << 32)
        heard[s + 1, len(lanes)] = least


@kernel
def _take_arcs(
    nodes: np.ndarray,
    arcs: np.ndarray,
    tokens: np.ndarray,
    into: np.ndarray,
    active: np.ndarray,
    count: int,
    listed: np.ndarray,
    hubs: np.ndarray,
    waiting: int,
    links: np.ndarray,
    heard: np.ndarray,
    limit: int,
    penalty: int,
    column: int,
    lanes: _Lanes,
) -> int:
    """Take the first ``waiting`` hubs along their arcs from ``column``: the heard ones, or the epsilons.

    The targets of epsilons wait in turn. Gives the new count of active nodes.
    """
    width, silent = len(lanes), column == FIRST_EPSILON
    while waiting:
        waiting -= 1
        node = _U(hubs[_U(waiting)])
        room = limit - tokens[node, width]
        for a in range(_U(nodes[node, column]), _U(nodes[node, column + 1])):
            word = arcs[a, WORD]
            step = (arcs[a, COST] + (penalty if word else 0)) << 32
            if step + (0 if silent else heard[_U(arcs[a, TARGET_STATE] + 1), width]) >= room:
                continue
            target, better = _U(arcs[a, TARGET]), False
            if not listed[target]:
                listed[target], active[_U(count)] = True, target
                count += 1
                for p in range(width + 1):
                    into[target, p] = _LOST
            for p in range(width):
                token = tokens[node, p] + step
                if token | _LINK < into[target, p]:
                    if (
                        word
                    ):  # row 0 counts the rows; past the end they overwrite the last, and the caller retries
                        row = links[0, 0] = links[0, 0] + 1
                        place = _U(min(row, len(links) - 1))
                        links[place, 0], links[place, 1] = word, token & _LINK
                        token = token & ~_LINK | row
                    into[target, p], better = token, True
            if silent and better:
                if waiting == len(hubs) or tokens[node, width] < -_LOST:
                    raise ValueError("the graph has a cycle of epsilon arcs with a negative cost")
                into[target, width] = min(into[target, width], tokens[node, width] + step)
                hubs[_U(waiting)] = target
                waiting += 1
    return count


@kernel
def _hubs(nodes: np.ndarray, active: np.ndarray, count: int, column: int, hubs: np.ndarray) -> int:
    """List the active nodes that have arcs from ``column``."""
    found = 0
    for i in range(count):
        node = _U(active[i])
        hubs[_U(found)] = node
        found += nodes[node, column] < nodes[node, column + 1]
    return found


@kernel
def _take_own_arcs(
    nodes: np.ndarray,
    tokens: np.ndarray,
    merged: np.ndarray,
    active: np.ndarray,
    count: int,
    listed: np.ndarray,
    lanes: _Lanes,
) -> int:
    """Self-loops and the arcs within the nodes' records. Gives the new count of active nodes."""
    for i in range(count):
        node = _U(active[i])
        listed[node], step = True, np.int64(nodes[node, LOOP_COST]) << 32
        for p in range(len(lanes)):
            merged[node, p] = tokens[node, p] + step
    total = count
    for i in range(count):
        node = _U(active[i])
        target, step = _U(nodes[node, NEXT]), np.int64(nodes[node, NEXT_COST]) << 32
        for p in range(len(lanes)):
            merged[target, p] = min(merged[target, p], tokens[node, p] + step)
        active[_U(total)] = target
        total += not listed[target]
        listed[target] = True
    return total


@kernel
def _hear(
    nodes: np.ndarray,
    merged: np.ndarray,
    tokens: np.ndarray,
    active: np.ndarray,
    count: int,
    listed: np.ndarray,
    heard: np.ndarray,
    lanes: _Lanes,
) -> int:
    """Add the frame's costs, and leave ``merged`` and ``listed`` clear. Gives the best token's node."""
    leading, leader = _LOST, _U(active[0])
    for i in range(count):
        node = _U(active[i])
        row, least, listed[node] = _U(nodes[node, STATE] + 1), _LOST, False
        for p in range(len(lanes)):
            token = min(merged[node, p] + heard[row, p], _LOST)
            tokens[node, p], merged[node, p], least = token, _LOST, min(least, token)
        tokens[node, len(lanes)] = least
        leader, leading = node if least < leading else leader, min(least, leading)
    return leader


@kernel
def _prune(least: np.ndarray, active: np.ndarray, count: int, limit: int, max_active: int) -> tuple[int, int]:
    """Gives the count of the nodes kept, and the limit that their best tokens are under."""
    for _ in range(2):
        kept = 0
        for i in range(count):
            active[_U(kept)] = active[i]
            kept += least[_U(active[i])] < limit
        if kept <= max_active:
            break
        count, limit = kept, np.partition(least[active[:kept]], max_active - 1)[max_active - 1] + 1
    return kept, limit


@kernel
def _search(
    nodes: np.ndarray,
    arcs: np.ndarray,
    start: int,
    scores: np.ndarray,
    scale: float,
    penalty: int,
    beam: int,
    max_active: int,
    links: np.ndarray,
    lanes: _Lanes,
) -> tuple[np.ndarray, np.ndarray, int]:
    """The last frame's nodes, their tokens, and the cost taken out of those. ``lanes`` holds the first costs."""
    width = len(lanes)
    tokens = np.empty((len(nodes), width + 1), np.int64)  # a node's tokens, then the least of them
    merged = np.full((len(nodes), width + 1), _LOST)
    heard = np.full((scores.shape[1] + 1, width + 1), _LOST)  # row 0 is for nodes that hear nothing
    active, hubs = np.empty(len(nodes) + 1, np.int32), np.empty(len(nodes) + len(arcs), np.int32)
    listed = np.zeros(len(nodes), np.bool_)
    tokens[start, :width] = np.array(lanes) << 32
    tokens[start, width] = tokens[start, :width].min()
    active[0], count, leader, limit, total = start, 1, _U(start), tokens[start, width] + beam, 0
    for t in range(scores.shape[2] + 1):
        waiting = _hubs(nodes, active, count, FIRST_EPSILON, hubs)
        count = _take_arcs(
            nodes, arcs, tokens, tokens, active, count, listed, hubs, waiting, links, heard, limit, penalty,
            np.int64(FIRST_EPSILON), lanes,
        )  # fmt: skip
        if t == scores.shape[2]:
            break
        base = tokens[leader, width] >> 32
        total += base
        _frame_costs(scores, t, scale, base, heard, lanes)
        waiting = _hubs(nodes, active, count, FIRST_ARC, hubs)
        count = _take_own_arcs(nodes, tokens, merged, active, count, listed, lanes)
        limit = _LOST  # the next leader is no worse than where this one has just gone
        for node in (leader, _U(nodes[leader, NEXT])):
            for p in range(width):
                limit = min(limit, merged[node, p] + heard[nodes[node, STATE] + 1, p] + beam)
        count = _take_arcs(
            nodes, arcs, tokens, merged, active, count, listed, hubs, waiting, links, heard, limit, penalty,
            np.int64(FIRST_ARC), lanes,
        )  # fmt: skip
        leader = _hear(nodes, merged, tokens, active, count, listed, heard, lanes)
        count, limit = _prune(tokens[:, width], active, count, tokens[leader, width] + beam, max_active)
    return active[:count], tokens[active[:count], :width], total


def decode_lanes(
    graph: SearchGraph, scores: np.ndarray, first_costs: np.ndarray, options: SearchOptions
) -> list[Hypothesis | None]:
    """Each lane's best words, given (lanes, tied states, T) log-likelihoods and the cost that it starts with.

    A lane that is behind is searched only where the others are. None stands for one that found no path there.
    """
    if scores.shape[1] < graph.num_states:
        raise ValueError(
            f"the graph needs the scores of {graph.num_states} tied states, not {scores.shape[1]}"
        )
    room = 2 + _LINKS_PER_FRAME * len(scores) * scores.shape[2]
    while True:
        links = np.empty((room, 2), np.int32)
        links[0, 0] = 0
        ends, tokens, total = _search(
            graph.nodes,
            graph.arcs,
            graph.start,
            np.require(scores, np.float32, ["C", "W"]),
            -UNIT / options.lm_weight,
            round(UNIT * options.insertion_penalty),
            max(1, min(round(UNIT * options.beam), NEVER // 4)) << 32,
            options.max_active,
            links,
            tuple(round(UNIT * cost) for cost in first_costs.tolist()),
        )
        if (room := int(links[0, 0]) + 1) <= len(links):
            break
    finals = (tokens + (graph.nodes[ends, FINAL_COST].astype(np.int64) << 32)[:, None]).min(
        axis=0, initial=_LOST
    )
    complete = bool(finals.min() < _LOST // 2)

    def traced(token: int) -> Hypothesis:
        words, link = [], token & _LINK
        while link:
            label, link = links[link].tolist()
            words.append(graph.words[label])
        return Hypothesis(tuple(reversed(words)), (total + (token >> 32)) / UNIT, complete)

    best = finals if complete else tokens.min(axis=0, initial=_LOST)
    return [traced(token) if token < _LOST // 2 else None for token in best.tolist()]
