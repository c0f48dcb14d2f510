"""An experiment's speakers, their unadapted decodes, and the choice of LM weight and insertion penalty."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from adaptkit.corpora.base import Group, Speaker
from adaptkit.errors import InputError
from adaptkit.report.scoring import count_errors
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.options import Positive, PositiveInt
from adaptkit.runtime.store import Key, make_key
from adaptkit.search.decoder import SearchOptions
from adaptkit.stages.context import System, once
from adaptkit.stages.engine import Engine
from adaptkit.stages.features import Speech, speech
from adaptkit.stages.grid import Experiment
from adaptkit.stages.prepare import corpus
from adaptkit.stages.task import hypothesis, reference
from adaptkit.stages.train import model_options

log = logging.getLogger(__name__)

Words = Sequence[Sequence[str]]
"""The words of each of a speaker's utterances."""


@dataclass(frozen=True)
class DecodeOptions:
    lm_weight: Positive | tuple[Positive, ...]
    insertion_penalty: float | tuple[float, ...]
    beam: Positive
    max_active: PositiveInt

    def __post_init__(self) -> None:
        if () in (self.lm_weight, self.insertion_penalty):
            raise ValueError("lm_weight and insertion_penalty need at least one value each")

    def candidates(self, name: str) -> tuple[float, ...]:
        values = getattr(self, name)
        return values if isinstance(values, tuple) else (values,)


@dataclass(frozen=True)
class Subject:
    """A test speaker in one experiment."""

    speaker: Speaker
    scored: Speech
    pool: Speech | None  # None if the speaker has none, or if it is scored too


def scores_pool(system: System, experiment: Experiment) -> bool:
    unsupervised = experiment.mode == "unsupervised"
    return unsupervised and corpus(system).score_pool_unsupervised and not model_options(system).train_on_pool


@once
def subjects(system: System, experiment: Experiment, group: Group) -> list[Subject]:
    found, blocks = [], speech(system)
    for speaker in corpus(system).speakers:
        tagged = experiment.speakers is None or speaker.tags.intersection(experiment.speakers)
        if speaker.group == group and tagged and (speaker.id, "scored") in blocks:
            scored = blocks[speaker.id, "scored"][0]
            pool = blocks[speaker.id, "pool"][0] if (speaker.id, "pool") in blocks else None
            if pool is not None and scores_pool(system, experiment):
                scored, pool = pool + scored, None
            found.append(Subject(speaker, scored, pool))
    if group == "eval" and not found and experiment.speakers is None:
        raise InputError(f"{corpus(system).title} has no evaluation speaker with an utterance to score")
    return found


def runnable(system: System) -> list[Experiment]:
    """The system's experiments, but for those whose tags no evaluation speaker of this corpus has."""
    found = [experiment for experiment in system.experiments if subjects(system, experiment, "eval")]
    if not found:
        raise InputError(
            f"experiment {system.experiments[0].name}: {no_speakers(system, system.experiments[0])}"
        )
    return found


def no_speakers(system: System, experiment: Experiment) -> str:
    return f"{corpus(system).title} has no evaluation speaker tagged {' or '.join(experiment.speakers or ())}"


def errors(system: System, scored: Speech, recognised: Words) -> int:
    pairs = zip(scored.transcripts, recognised, strict=True)
    return sum(count_errors([(reference(system, said), hypothesis(system, heard)) for said, heard in pairs]))


def _key(engine: Engine, scored: Speech) -> Key:
    return make_key("hypotheses", engine.graph, engine.search, scored.sources)


def _decode(task: tuple[Sequence[Engine], Speech]) -> None:
    engines, scored = task
    listener, searches = (
        engines[0].adapter.unadapted,
        [engine.search or SearchOptions() for engine in engines],
    )
    found = [listener.recognise_each(frames, searches) for frames in engines[0].frames(scored)]
    for engine, words in zip(engines, zip(*found, strict=True), strict=True):
        engine.store.save(_key(engine, scored), Artefact(meta={"words": words}))


def unadapted_words(
    system: System, engines: Sequence[Engine], speakers: Sequence[Subject]
) -> list[list[Words]]:
    """By engine and speaker. The engines differ in their search options alone."""
    store = system.store
    tasks = [([e for e in engines if not store.has(_key(e, s.scored))], s.scored) for s in speakers]
    system.jobs.run(_decode, [task for task in tasks if task[0]], "decoding, unadapted", threads=True)
    return [[store.load(_key(engine, s.scored)).meta["words"] for s in speakers] for engine in engines]


def tuned_search(
    system: System, experiment: Experiment, count: Callable[[list[SearchOptions]], list[int]]
) -> SearchOptions:
    """The weight, then the penalty, with fewest errors. ``count`` gives them on the development speakers."""
    options, dev = system.options(DecodeOptions, "decode"), subjects(system, experiment, "dev")
    weights, penalties = options.candidates("lm_weight"), options.candidates("insertion_penalty")
    search = SearchOptions(weights[0], penalties[0], options.beam, options.max_active)

    def best(searches: list[SearchOptions]) -> SearchOptions:
        if len(searches) == 1 or not dev:
            return searches[0]
        totals = count(searches)
        for candidate, total in zip(searches, totals, strict=True):
            log.debug("%s: %d errors on development speakers with %s", experiment.name, total, candidate)
        return searches[totals.index(min(totals))]

    if not dev:
        log.warning(
            "%s has no development speakers: each listed option takes its first value", experiment.name
        )
    search = best([replace(search, lm_weight=weight) for weight in weights])
    search = best([replace(search, insertion_penalty=penalty) for penalty in penalties])
    # The beam is in the LM's units, so it is scaled back to stay as wide for the acoustic scores.
    scale = experiment.lm_weight_scale
    return replace(search, lm_weight=search.lm_weight * scale, beam=search.beam / scale)


@once
def decoding_engine(system: System, experiment: Experiment) -> Engine:
    """With the search that gives the unadapted model fewest errors on development speakers."""
    dev = subjects(system, experiment, "dev")

    def count(searches: list[SearchOptions]) -> list[int]:
        decoded = unadapted_words(system, [Engine.for_decoding(system, s) for s in searches], dev)
        return [
            sum(errors(system, s.scored, w) for s, w in zip(dev, words, strict=True)) for words in decoded
        ]

    return Engine.for_decoding(system, tuned_search(system, experiment, count))
