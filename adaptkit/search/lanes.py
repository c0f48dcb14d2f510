"""Viterbi search of one graph under several score matrices at once, with one beam for them all.

Each matrix has a lane. A node holds a row with a token for every lane, and stays active while any of them is
within the beam of the best token of all. Lanes that follow much the same paths thus share the work of
visiting and pruning nodes. Tokens are those of ``decoder``: a cost above a word link, in one int64.

A row moves as one SIMD vector, which numba does not arrange by itself for so short a loop. Its width is the
length of the tuple ``lanes``, and so is known when the kernels are compiled.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from adaptkit.runtime.compiled import kernel
from adaptkit.search.decoder import Hypothesis, SearchOptions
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
from adaptkit.search.workspaces import Workspaces

_LOST = NEVER << 32  # the token of a lane with no path to a node; no token that is kept is worse
_LINK = (1 << 32) - 1
_VECTOR = 8  # rows are padded to a multiple of this many lanes
_STEPS = 128  # by which max_active narrows the beam
_LINKS_PER_FRAME = 64  # for each lane: a first guess
_U = np.uint64  # an unsigned index spares numba's test for a negative one

_Lanes = tuple[int, ...]


@intrinsic
def _add_row(_: Any, out: Any, i: Any, rows: Any, j: Any, addend: Any, k: Any, cap: Any, lanes: Any) -> Any:
    """``out[i] = minimum(rows[j] + addend, cap)``, on C-ordered int64 arrays. Gives the least of that row.

    ``addend`` and ``cap`` are integers or arrays; an array stands for its row ``k``.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integer = ir.IntType(64)
        vector = ir.VectorType(integer, len(lanes))

        def address(place: int, row: int) -> Any:
            data = context.make_array(signature.args[place])(context, builder, values[place]).data
            return builder.gep(builder.bitcast(data, vector.as_pointer()), [values[row]])

        def operand(place: int, row: int) -> Any:
            if isinstance(signature.args[place], types.Array):
                return builder.load(address(place, row), align=8)
            first = builder.insert_element(vector(None), values[place], integer(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), len(lanes))(None))

        total, ceiling = builder.add(operand(2, 3), operand(4, 5)), operand(6, 5)
        result = builder.select(builder.icmp_signed("<", total, ceiling), total, ceiling)
        builder.store(result, address(0, 1), align=8)
        kind, name = ir.FunctionType(integer, [vector]), f"llvm.vector.reduce.smin.v{len(lanes)}i64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [result])

    index = types.uint64
    addend, cap = (given if isinstance(given, types.Array) else types.int64 for given in (addend, cap))
    return types.int64(out, index, rows, index, addend, index, cap, lanes), generate


@kernel
def _frame_costs(
    scores: np.ndarray, t: int, scale: float, base: int, heard: np.ndarray, floor: np.ndarray
) -> None:
    """Row s + 1 of ``heard`` gets state s's cost in each lane, less ``base``, and ``floor`` their least."""
    floor[1:] = _LOST
    for p in range(len(scores)):
        for s in range(scores.shape[1]):
            heard[s + 1, p] = cost = (np.int64(min(scores[p, s, _U(t)] * scale, NEVER / 4)) - base) << 32
            floor[s + 1] = min(floor[s + 1], cost)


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
    tokens: np.ndarray,
    merged: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, int]:
    """The last frame's nodes, their tokens, and the cost taken out of those. ``lanes`` holds the first costs.

    Row 0 of ``links`` counts the rows that were needed. If there are fewer, the links are wrong.
    """
    size, used = len(nodes), len(scores)
    heard = np.full((scores.shape[1] + 1, len(lanes)), _LOST)  # row 0 is for nodes that hear nothing
    least, floor = np.empty(size, np.int64), np.full(len(heard), _LOST)  # of each row of tokens, and of heard
    active, listed = np.empty(size + 1, np.int32), np.zeros(size, np.bool_)
    hubs = np.empty(size + len(arcs), np.int32)
    tokens[start] = np.array(lanes) << 32
    active[0], listed[start], least[start] = start, True, tokens[start].min()
    count, leader, limit, total = 1, _U(start), least[start] + beam, 0

    def find_hubs(count: int, column: int) -> int:
        """List the active nodes that have arcs from ``column`` to the next."""
        found = 0
        for i in range(count):
            node = _U(active[i])
            hubs[_U(found)] = node
            found += nodes[node, column] < nodes[node, column + 1]
        return found

    def say(word: int, into: np.ndarray, target: Any, node: Any, step: int) -> bool:
        """Take a row along an arc lane by lane, linking any word. Whether a lane has gained."""
        gained = False
        for p in range(used):
            token = tokens[node, p] + step
            if (token | _LINK) < into[target, p]:
                if word:
                    row = links[0, 0] = links[0, 0] + 1
                    place = _U(min(row, len(links) - 1))
                    links[place, 0], links[place, 1] = word, token & _LINK
                    token = (token & ~_LINK) | row
                into[target, p], gained = token, True
        return gained

    for t in range(scores.shape[2] + 1):
        waiting = find_hubs(count, FIRST_EPSILON)
        while waiting:  # epsilon arcs, whose targets join the active nodes
            waiting -= 1
            node = _U(hubs[_U(waiting)])
            for a in range(_U(nodes[node, FIRST_EPSILON]), _U(nodes[node, END_ARC])):
                target, step = _U(arcs[a, TARGET]), (arcs[a, COST] + (penalty if arcs[a, WORD] else 0)) << 32
                if least[node] + step < limit:
                    if waiting == len(hubs) or least[node] < -_LOST:
                        raise ValueError("the graph has a cycle of epsilon arcs with a negative cost")
                    if not listed[target]:
                        listed[target], active[_U(count)] = True, target
                        least[target] = _add_row(tokens, target, merged, target, 0, target, _LOST, lanes)
                        count += 1
                    least[target], hubs[_U(waiting)] = min(least[target], least[node] + step), target
                    waiting += say(arcs[a, WORD], tokens, target, node, step)
        if t == scores.shape[2]:
            break
        total += least[leader] >> 32
        _frame_costs(scores, t, scale, least[leader] >> 32, heard, floor)

        waiting, sources = find_hubs(count, FIRST_ARC), count
        for i in range(sources):  # self-loops
            node = _U(active[i])
            listed[node] = True
            _add_row(merged, node, tokens, node, np.int64(nodes[node, LOOP_COST]) << 32, node, _LOST, lanes)
        for i in range(sources):  # the arcs within the nodes' records
            node = _U(active[i])
            target, step = _U(nodes[node, NEXT]), np.int64(nodes[node, NEXT_COST]) << 32
            _add_row(merged, target, tokens, node, step, target, merged, lanes)
            active[_U(count)] = target
            count += not listed[target]
            listed[target] = True
        limit = _LOST  # the next leader is no worse than where this one has just gone
        for node in (leader, _U(nodes[leader, NEXT])):
            for p in range(used):
                limit = min(limit, merged[node, p] + heard[nodes[node, STATE] + 1, p] + beam)
        for i in range(waiting):  # listed arcs, where they could survive this frame
            node = _U(hubs[i])
            for a in range(_U(nodes[node, FIRST_ARC]), _U(nodes[node, FIRST_EPSILON])):
                target, step = _U(arcs[a, TARGET]), (arcs[a, COST] + (penalty if arcs[a, WORD] else 0)) << 32
                if least[node] + step + floor[_U(arcs[a, TARGET_STATE] + 1)] < limit:
                    if arcs[a, WORD]:
                        say(arcs[a, WORD], merged, target, node, step)
                    else:
                        _add_row(merged, target, tokens, node, step, target, merged, lanes)
                    active[_U(count)] = target
                    count += not listed[target]
                    listed[target] = True

        leading = _LOST
        for i in range(count):  # hear the frame, and leave `merged` and `listed` clear
            node = _U(active[i])
            best = _add_row(tokens, node, merged, node, heard, _U(nodes[node, STATE] + 1), _LOST, lanes)
            _add_row(merged, node, heard, 0, 0, 0, _LOST, lanes)
            least[node], listed[node] = best, False
            leader, leading = node if best < leading else leader, min(best, leading)
        width = _narrowed(least, active[:count], leading, beam, max_active) if count > max_active else beam
        limit, sources, count = min(leading + width, _LOST), count, 0
        for i in range(sources):
            active[_U(count)] = active[i]
            count += least[_U(active[i])] < limit
    return active[:count], tokens[active[:count], :used], total


@kernel
def _narrowed(least: np.ndarray, active: np.ndarray, leading: int, beam: int, max_active: int) -> int:
    """The widest beam, in steps of 1 / _STEPS of ``beam``, that holds no more than ``max_active`` nodes."""
    within, scale = np.zeros(_STEPS + 1, np.int64), _STEPS / beam
    for node in active:
        within[_U(min((least[_U(node)] - leading) * scale, _STEPS))] += 1
    return beam // _STEPS * max(1, int(np.count_nonzero(within[:_STEPS].cumsum() <= max_active)))


_workspaces = Workspaces()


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
    lanes = (*(round(UNIT * cost) for cost in first_costs.tolist()), *[NEVER] * (-len(scores) % _VECTOR))
    room = 2 + _LINKS_PER_FRAME * len(scores) * scores.shape[2]
    while True:
        links = np.empty((room, 2), np.int32)
        links[0, 0] = 0
        with _workspaces.lent(
            graph, lambda: np.full((2, len(graph.nodes), len(lanes)), _LOST), len(lanes)
        ) as rows:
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
                lanes,
                *rows,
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
