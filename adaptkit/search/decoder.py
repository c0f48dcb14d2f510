"""Viterbi beam search over a SearchGraph.

A token is one int64: its cost in the upper half and its last word link in the lower. Adding a cost is an
addition and merging two paths is a minimum, so the busiest loops have no branch to mispredict.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from adaptkit.runtime.compiled import kernel
from adaptkit.search.graph import (
    COST,
    END_ARC,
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

_EMPTY = np.iinfo(np.int64).max
_LINK = 0xFFFFFFFF
_BINS = 256  # of the histogram that enforces max_active
_SLACK = UNIT // 2  # added to the beam when max_active has narrowed it, so that it can widen again
_U = np.uint32  # an unsigned index spares numba's test for a negative one


@dataclass(frozen=True)
class SearchOptions:
    """Costs are in the language model's units: acoustic log-likelihoods are divided by ``lm_weight``."""

    lm_weight: float = 15.0
    insertion_penalty: float = 0.0
    beam: float = 11.0
    max_active: int = 2000


@dataclass(frozen=True)
class Hypothesis:
    words: tuple[str, ...]
    cost: float
    complete: bool  # False if no path reached a final state, and this is the best of the rest


@kernel
def _with_word(token: int, word: int, links: np.ndarray) -> int:
    """Record a word after the token's last one. Row 0 of ``links`` counts the rows in use."""
    row = links[0, 0]
    links[0, 0] = row + 1
    links[row, 0], links[row, 1] = word, token & _LINK
    return (token & ~_LINK) | row


@kernel
def _follow_epsilons(
    nodes: np.ndarray,
    arcs: np.ndarray,
    best: np.ndarray,
    links: np.ndarray,
    hub: np.ndarray,
    hub_token: np.ndarray,
    hubs: int,
    stack: np.ndarray,
    limit: int,
    penalty: int,
) -> int:
    """Extend the list of hubs, the nodes with listed arcs, by all that their epsilon arcs reach."""
    total = hubs
    for i in range(hubs):
        node, token, depth = np.int64(hub[i]), hub_token[i], 0
        while True:
            for a in range(_U(nodes[node, FIRST_EPSILON]), _U(nodes[node, END_ARC])):
                target, word = arcs[a, TARGET], arcs[a, WORD]
                moved = token + ((arcs[a, COST] + (penalty if word else 0)) << 32)
                if moved < limit and (moved | _LINK) < best[target]:
                    if links[0, 0] == len(links) or depth == len(stack):
                        raise ValueError("the graph has a cycle of epsilon arcs with a negative cost")
                    if best[target] == _EMPTY:
                        hub[total] = target
                        total += 1
                    best[target] = _with_word(moved, word, links) if word else moved
                    stack[depth] = target
                    depth += 1
            if depth == 0:
                break
            depth -= 1
            node = np.int64(stack[depth])
            token = best[node]
    for i in range(hubs, total):
        hub_token[i], best[hub[i]] = best[hub[i]], _EMPTY
    return total


@kernel
def _find_hubs(
    nodes: np.ndarray,
    active: np.ndarray,
    tokens: np.ndarray,
    count: int,
    hub: np.ndarray,
    hub_token: np.ndarray,
) -> int:
    hubs = 0
    for i in range(count):
        node = _U(active[i])
        hub[_U(hubs)], hub_token[_U(hubs)] = node, tokens[i]
        hubs += nodes[node, END_ARC] > nodes[node, FIRST_ARC]
    return hubs


@kernel
def _step_inline(
    nodes: np.ndarray, best: np.ndarray, active: np.ndarray, tokens: np.ndarray, count: int
) -> int:
    """Take every token round its self-loop and along its node's own arc. Gives the new count."""
    for i in range(count):
        node = _U(active[i])
        best[node] = tokens[i] + (np.int64(nodes[node, LOOP_COST]) << 32)
    total = count
    for i in range(count):
        node = _U(active[i])
        target = _U(nodes[node, NEXT])
        held = best[target]
        best[target] = min(held, tokens[i] + (np.int64(nodes[node, NEXT_COST]) << 32))
        active[_U(total)] = target
        total += held == _EMPTY
    return total


@kernel
def _step_listed(
    nodes: np.ndarray,
    arcs: np.ndarray,
    best: np.ndarray,
    links: np.ndarray,
    hub: np.ndarray,
    hub_token: np.ndarray,
    hubs: int,
    active: np.ndarray,
    count: int,
    acoustic: np.ndarray,
    limit: int,
    penalty: int,
) -> int:
    """Take the hubs' tokens along those listed arcs that would survive this frame. Gives the new count."""
    for i in range(hubs):
        node, token = _U(hub[i]), hub_token[i]
        room = (limit - token) >> 32
        for a in range(_U(nodes[node, FIRST_ARC]), _U(nodes[node, FIRST_EPSILON])):
            word = arcs[a, WORD]
            cost = arcs[a, COST] + (penalty if word else 0)
            if cost + acoustic[_U(arcs[a, TARGET_STATE] + 1)] < room:
                target, moved = _U(arcs[a, TARGET]), token + (cost << 32)
                held = best[target]
                if word and moved < held:
                    moved = _with_word(moved, word, links)
                best[target] = min(held, moved)
                active[_U(count)] = target
                count += held == _EMPTY
    return count


@kernel
def _step_from_epsilons(
    nodes: np.ndarray,
    best: np.ndarray,
    hub: np.ndarray,
    hub_token: np.ndarray,
    active: np.ndarray,
    count: int,
) -> int:
    """The inline arcs of the nodes that epsilon arcs reached."""
    for i in range(len(hub)):
        node = _U(hub[i])
        target = _U(nodes[node, NEXT])
        held = best[target]
        best[target] = min(held, hub_token[i] + (np.int64(nodes[node, NEXT_COST]) << 32))
        active[_U(count)] = target
        count += held == _EMPTY
    return count


@kernel
def _hear(
    nodes: np.ndarray,
    best: np.ndarray,
    active: np.ndarray,
    tokens: np.ndarray,
    count: int,
    acoustic: np.ndarray,
) -> int:
    """Collect the merged tokens and add their acoustic costs. Gives the best."""
    leader = _EMPTY
    for i in range(count):
        node = _U(active[i])
        token = best[node] + (np.int64(acoustic[_U(nodes[node, STATE] + 1)]) << 32)
        best[node], tokens[i], leader = _EMPTY, token, min(leader, token)
    return leader


@kernel
def _prune(
    active: np.ndarray, tokens: np.ndarray, count: int, leader: int, beam: int, max_active: int
) -> tuple[int, int, int]:
    """Keep the best tokens, measured from the leader. Gives their count, the beam used, the leader's place."""
    base = leader & ~_LINK
    if count > max_active:
        shift = 0
        while beam >> shift >= _BINS:
            shift += 1
        histogram = np.zeros(_BINS + 1, np.int32)
        for i in range(count):
            histogram[_U(min((tokens[i] - base) >> (32 + shift), _BINS))] += 1
        below, bins = histogram[0], 1
        while bins < _BINS and below + histogram[bins] <= max_active:
            below += histogram[bins]
            bins += 1
        beam = min(beam, bins << shift)
    kept, place, limit = 0, 0, beam << 32
    for i in range(count):
        token = tokens[i]
        active[_U(kept)], tokens[_U(kept)] = active[i], token - base
        place = kept if token == leader else place
        kept += token - base < limit
    return kept, beam, place


@kernel
def _frame_costs(scores: np.ndarray, start: int, scale: float, out: np.ndarray) -> float:
    """Rows of costs for some frames, each measured from its best state. Gives the sum of those bests."""
    frames = min(len(out), scores.shape[1] - start)
    peak = np.full(frames, -np.inf, np.float32)
    for s in range(len(scores)):
        row = scores[s, start : start + frames]
        for t in range(frames):
            peak[t] = max(peak[t], row[t])
    for s in range(len(scores)):
        row = scores[s, start : start + frames]
        for t in range(frames):
            out[t, s + 1] = np.int32(min(np.float32(NEVER // 4), (peak[t] - row[t]) * np.float32(scale)))
    return -scale * peak.astype(np.float64).sum()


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
) -> tuple[np.ndarray, float, bool]:
    size = len(nodes) + 1
    best = np.full(size, _EMPTY, np.int64)
    active, hub, stack = (
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size + len(arcs), np.int32),
    )
    tokens, hub_token = np.empty(size, np.int64), np.empty(size, np.int64)
    links = np.empty((1 << 16, 2), np.int64)
    links[0, 0] = 1
    costs = np.full((16, len(scores) + 1), NEVER, np.int32)  # column 0 is for nodes that hear nothing
    active[0], tokens[0] = start, 0
    count, place, width, total = 1, 0, beam, 0.0
    for t in range(scores.shape[1] + 1):
        hubs = _find_hubs(nodes, active, tokens, count, hub, hub_token)
        links = _with_room(links, 2 * len(arcs) + 1)
        reached = _follow_epsilons(
            nodes, arcs, best, links, hub, hub_token, hubs, stack, width << 32, penalty
        )
        if t == scores.shape[1]:
            break
        if t % len(costs) == 0:
            total += _frame_costs(scores, t, scale, costs)
        acoustic, leading = costs[t % len(costs)], nodes[active[place]]
        ahead = min(  # no worse than this, the next leader bounds the arcs that are worth taking
            leading[LOOP_COST] + acoustic[leading[STATE] + 1],
            leading[NEXT_COST] + acoustic[nodes[leading[NEXT], STATE] + 1],
        )
        limit = (ahead + min(beam, width + _SLACK)) << 32
        count = _step_inline(nodes, best, active, tokens, count)
        count = _step_from_epsilons(nodes, best, hub[hubs:reached], hub_token[hubs:reached], active, count)
        listed = 0
        for node in hub[:reached]:
            listed += nodes[node, FIRST_EPSILON] - nodes[node, FIRST_ARC]
        links = _with_room(links, listed)
        count = _step_listed(
            nodes, arcs, best, links, hub, hub_token, reached, active, count, acoustic, limit, penalty
        )
        leader = _hear(nodes, best, active, tokens, count, acoustic)
        total += leader >> 32
        count, width, place = _prune(active, tokens, count, leader, beam, max_active)

    ends = np.concatenate((active[:count], hub[hubs:reached]))
    ending = np.concatenate((tokens[:count], hub_token[hubs:reached]))
    winner = np.min(ending + (nodes[ends, FINAL_COST].astype(np.int64) << 32))
    complete = winner >> 32 < NEVER // 2
    if not complete:
        winner = np.min(ending)
    words, link = [], winner & _LINK
    while link:
        words.append(links[link, 0])
        link = links[link, 1]
    return np.array(words[::-1], np.int64), (total + (winner >> 32)) / UNIT, complete


@kernel
def _with_room(links: np.ndarray, rows: int) -> np.ndarray:
    used = links[0, 0]
    if used + rows <= len(links):
        return links
    larger = np.empty((2 * (used + rows), 2), np.int64)
    larger[:used] = links[:used]
    return larger


def decode(graph: SearchGraph, scores: np.ndarray, options: SearchOptions) -> Hypothesis:
    """The best word sequence, given (tied states, T) float32 log-likelihoods."""
    if len(scores) < graph.num_states:
        raise ValueError(f"the graph needs the scores of {graph.num_states} tied states, not {len(scores)}")
    labels, cost, complete = _search(
        graph.nodes,
        graph.arcs,
        graph.start,
        np.require(scores, np.float32, ["C", "W"]),
        UNIT / options.lm_weight,
        round(UNIT * options.insertion_penalty),
        max(1, min(round(UNIT * options.beam), NEVER // 4)),
        options.max_active,
    )
    return Hypothesis(tuple(graph.words[label] for label in labels), cost, complete)
