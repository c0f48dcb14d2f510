"""Stage 4: each aligned utterance's Gaussian posteriors, from which every method's statistics follow."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from adaptkit.hmm.listener import Transcript
from adaptkit.hmm.stats import UtteranceStats
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.store import Key, make_key
from adaptkit.stages.align import Source, ensure_aligned, needed_sources
from adaptkit.stages.context import System
from adaptkit.stages.rounds import Evidence

_COLUMNS = ("frame", "gaussian", "posterior", "confidence")


def _key(source: Source) -> Key:
    return make_key("stats", source.key)


def _gather(source: Source) -> None:
    listener, entries, found = source.engine.adapter.unadapted, [], []
    utterances = zip(source.engine.frames(source.speech), source.alignments(), strict=True)
    for number, (frames, (transcript, alignment)) in enumerate(utterances):
        if alignment is not None:
            found.append(listener.stats(frames, alignment, transcript))
            entries.append({"number": number, "size": len(found[-1].frame), **vars(transcript)})
    names = [name for name in _COLUMNS if found and getattr(found[0], name) is not None]
    arrays = {name: np.concatenate([getattr(stats, name) for stats in found]) for name in names}
    source.engine.store.save(_key(source), Artefact(arrays, {"utterances": entries}))


@functools.lru_cache(maxsize=2)
def _load(source: Source) -> dict[int, Evidence]:
    stored, all_frames = source.engine.store.load(_key(source)), source.engine.frames(source.speech)
    evidence, row, time = {}, 0, 0
    for entry in stored.meta["utterances"]:
        frames, recognised = all_frames[entry["number"]], entry["confidence"] is not None
        frame, gaussian, posterior = (stored.arrays[name][row : row + entry["size"]] for name in _COLUMNS[:3])
        confidence = stored.arrays["confidence"][time : time + len(frames)] if recognised else None
        transcript = Transcript(tuple(entry["words"]), tuple(entry["confidence"]) if recognised else None)
        evidence[entry["number"]] = Evidence(
            transcript, UtteranceStats(frames, frame, gaussian, posterior, confidence)
        )
        row, time = row + entry["size"], time + len(frames)
    return evidence


def load_evidence(source: Source, picked: Sequence[int] | None = None) -> list[Evidence]:
    """Those of a source's utterances, or of some of them, that could be aligned."""
    evidence = _load(source)
    return [evidence[number] for number in (evidence if picked is None else picked) if number in evidence]


def ensure_stats(system: System, sources: Sequence[Source]) -> None:
    known: set[Key] = system.memo.setdefault(ensure_stats, set())
    unchecked = {source.key: source for source in sources if source.key not in known}
    missing = [source for source in unchecked.values() if not system.store.has(_key(source))]
    ensure_aligned(system, missing)
    system.jobs.run(_gather, missing, "statistics", threads=True)
    known.update(unchecked)


def run(system: System) -> None:
    ensure_stats(system, needed_sources(system))
