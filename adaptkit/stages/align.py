"""Stage 3: align, once, all the speech that some method will learn from.

Supervised adaptation aligns the transcripts. Unsupervised adaptation aligns the unadapted model's hypotheses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptkit.hmm.alignment import Alignment
from adaptkit.hmm.listener import Transcript
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.store import Key, make_key
from adaptkit.stages.baseline import Subject, decoding_engine, runnable, subjects
from adaptkit.stages.context import System
from adaptkit.stages.engine import Engine
from adaptkit.stages.features import Speech
from adaptkit.stages.grid import Experiment
from adaptkit.stages.settings import candidates
from adaptkit.stages.train import report_unaligned, training_speech

_COLUMNS = ("frame", "weight", "state", "node", "phone", "word", "segment")


@dataclass(frozen=True)
class Source:
    """Speech to learn from. An engine that decodes takes its transcripts from its own hypotheses."""

    engine: Engine
    speech: Speech

    @cached_property
    def key(self) -> Key:
        content = self.speech.key if self.engine.graph is None else self.speech.sources
        return make_key("alignment", self.engine.identity, content)

    def alignments(self) -> list[tuple[Transcript, Alignment | None]]:
        """Each utterance's, once ``ensure_aligned`` has run."""
        stored = self.engine.store.load(self.key)
        bounds = np.cumsum([entry["size"] for entry in stored.meta["utterances"]])[:-1]
        columns = zip(*(np.split(stored.arrays[name], bounds) for name in _COLUMNS), strict=True)
        return [
            (
                Transcript(
                    tuple(entry["words"]), None if entry["confidence"] is None else tuple(entry["confidence"])
                ),
                Alignment(**dict(zip(_COLUMNS, arrays, strict=True)), retried=entry["retried"])
                if entry["size"]
                else None,
            )
            for entry, arrays in zip(stored.meta["utterances"], columns, strict=True)
        ]


def _align(source: Source) -> list[str]:
    """Gives the utterances that failed."""
    listener, entries, found = source.engine.adapter.unadapted, [], []
    for frames, words in zip(source.engine.frames(source.speech), source.speech.transcripts, strict=True):
        transcript = Transcript(words) if source.engine.graph is None else listener.transcribe(frames)
        alignment = listener.align(frames, transcript.words)
        size, retried = (0, True) if alignment is None else (len(alignment.frame), alignment.retried)
        entries.append({**vars(transcript), "size": size, "retried": retried})
        found += [] if alignment is None else [alignment]
    arrays = {name: np.concatenate([getattr(a, name) for a in found] or [np.zeros(0)]) for name in _COLUMNS}
    source.engine.store.save(source.key, Artefact(arrays, {"utterances": entries}))
    return [name for name, entry in zip(source.speech.ids, entries, strict=True) if not entry["size"]]


def ensure_aligned(system: System, sources: Sequence[Source]) -> None:
    missing = [source for key, source in {s.key: s for s in sources}.items() if not system.store.has(key)]
    failed = [name for names in system.jobs.map(_align, missing, "aligning", threads=True) for name in names]
    report_unaligned("adaptation", failed, sum(len(source.speech.ids) for source in missing))


def training_sources(system: System) -> list[Source]:
    engine = Engine.for_aligning(system)
    return [Source(engine, block) for block in training_speech(system)]


def pool_source(system: System, subject: Subject) -> Source | None:
    return None if subject.pool is None else Source(Engine.for_aligning(system), subject.pool)


def own_source(system: System, experiment: Experiment, subject: Subject) -> Source | None:
    """The speech that a speaker is adapted on."""
    if experiment.mode == "supervised":
        return pool_source(system, subject)
    return Source(decoding_engine(system, experiment), subject.scored)


def needed_sources(system: System) -> list[Source]:
    """What the experiments will read. Anything else that turns out to be needed is aligned on demand."""
    found: list[Source | None] = []
    for experiment in runnable(system):
        everyone = subjects(system, experiment, "eval")
        if any(row.tuned for row in experiment.rows):
            everyone = everyone + subjects(system, experiment, "dev")
        found += [own_source(system, experiment, subject) for subject in everyone if experiment.rows]
        fitted = [s for row in experiment.rows for s in candidates(row) if s.fitted]
        if any(setting.stage.prior_from in ("train", "population") for setting in fitted):
            found += training_sources(system)
    return [source for source in found if source is not None]


def run(system: System) -> None:
    ensure_aligned(system, needed_sources(system))
