"""The Sphinx model of a system, and the cepstra and alignments of the corpus's speakers."""

from __future__ import annotations

import functools
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from adaptkit.corpora.base import Group, Role, Speaker, Utterance
from adaptkit.corpora.splits import evenly_spaced
from adaptkit.engines.base import Aligned
from adaptkit.engines.sphinx import language, pocket
from adaptkit.engines.sphinx.engine import SphinxEngine
from adaptkit.engines.sphinx.model import read_sphinx_model
from adaptkit.errors import InputError, file_error
from adaptkit.formats.audio import read_audio
from adaptkit.formats.ctm import Interval
from adaptkit.hmm.listener import Transcript
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.files import absolute, file_digest, file_stamp, write_text
from adaptkit.runtime.options import PositiveInt, parse_options
from adaptkit.runtime.store import Key, Store, make_key
from adaptkit.stages.context import System, once
from adaptkit.stages.grid import Experiment
from adaptkit.stages.prepare import corpus

log = logging.getLogger(__name__)

_REVISION = 1


@dataclass(frozen=True)
class SphinxOptions:
    """The section ``sphinx`` of a system; see docs/enrolment.md."""

    model: Path | None = None  # None for the US English model that comes with PocketSphinx
    lm: Path | None = None  # None for the one beside the model
    decode: dict[str, Any] = field(default_factory=dict)
    speaker_step: PositiveInt = 1


def sphinx_options(system: System) -> SphinxOptions:
    return parse_options(SphinxOptions, system.config.get("sphinx") or {}, "sphinx")


@dataclass(frozen=True)
class Setup:
    """What a job needs to open the engine, and the keys that stand for its parts."""

    store: Store
    folder: Path
    dictionary: Path
    lm: Path
    settings: tuple[tuple[str, Any], ...]
    model_key: Key
    search_key: Key

    @property
    def engine(self) -> SphinxEngine:
        return _open(self)


@functools.lru_cache(maxsize=1)
def _open(setup: Setup) -> SphinxEngine:
    words = language.Language(setup.dictionary, setup.lm, dict(setup.settings))
    return SphinxEngine(read_sphinx_model(setup.folder), words, scratch=setup.store.root)


@once
def setup(system: System) -> Setup:
    options, found = sphinx_options(system), corpus(system)
    folder = pocket.bundled("en-us") if options.model is None else absolute(options.model)
    model = read_sphinx_model(folder)
    lm = absolute(options.lm) if options.lm else language.find_beside(folder, language.LANGUAGE_MODELS)
    if lm is None:
        raise file_error(folder, "no language model lies in or beside it: name one with sphinx.lm")
    if found.lexicon is None or any(utterance.audio is None for utterance in found.utterances):
        raise InputError(f"a Sphinx model needs audio and a lexicon, and {found.title} lacks one of them")
    text = language.dictionary_text(found.lexicon, f"the lexicon of {found.title}", model, lm)
    dictionary = system.store.path(make_key("dictionary", text), ".dict")
    write_text(dictionary, text)
    model_key = make_key("sphinx", _REVISION, model.digest())
    search_key = make_key("sphinx", model_key, dictionary.name, file_digest(lm), options.decode)
    return Setup(system.store, folder, dictionary, lm, tuple(options.decode.items()), model_key, search_key)


@dataclass(frozen=True, eq=False)
class Part:
    """One speaker's utterances in one role."""

    setup: Setup
    speaker: Speaker
    utterances: tuple[Utterance, ...]

    @functools.cached_property
    def cepstra_key(self) -> Key:
        sources = [(a, None if a.pipe else file_stamp(a.path)) for u in self.utterances if (a := u.audio)]
        return make_key("cepstra", self.setup.model_key, sources)

    @property
    def alignment_key(self) -> Key:
        """Scored speech is aligned with what the unadapted model hears, and never with its transcripts."""
        given = [u.words for u in self.utterances if u.role != "scored"]
        words = (given, self.setup.dictionary.name) if given else self.setup.search_key
        return make_key("senones", self.cepstra_key, words)

    def cepstra(self) -> list[Any]:
        def make() -> Artefact:
            engine = self.setup.engine
            samples = (read_audio(u.audio, engine.input.sample_rate) for u in self.utterances if u.audio)
            arrays = {str(number): engine.cepstra(each) for number, each in enumerate(samples)}
            engine.release()  # with its scratch folder, which a worker that is stopped would leave behind
            return Artefact(arrays)

        return list(self.setup.store.ensure(self.cepstra_key, make).arrays.values())

    def _align(self) -> Artefact:
        engine, states, details = self.setup.engine, {}, {}
        engine.release()  # new decoders, so that no result depends on what this process did before
        for number, (utterance, frames) in enumerate(zip(self.utterances, self.cepstra(), strict=True)):
            recognised = utterance.role == "scored"
            said = engine.transcribe(frames) if recognised else Transcript(engine.spell(utterance.words))
            said = said if recognised else Transcript(tuple(filter(engine.knows, said.words)))  # not fillers
            if (aligned := engine.align(frames, said)) is None:
                log.warning("%s could not be aligned, and is left out of adaptation", utterance.id)
            else:
                states[str(number)], details[str(number)] = (
                    aligned.states,
                    (said.words, said.confidence, aligned.words),
                )
        return Artefact(states, details)

    def aligned(self) -> dict[int, Aligned]:
        """By the utterance's place among the speaker's."""
        stored, cepstra, found = self.setup.store.ensure(self.alignment_key, self._align), self.cepstra(), {}
        for name, (words, confidence, times) in stored.meta.items():
            transcript = Transcript(tuple(words), None if confidence is None else tuple(confidence))
            timed = tuple(Interval(*interval) for interval in times)
            found[int(name)] = Aligned(cepstra[int(name)], transcript, stored.arrays[name], timed)
        return found


@once
def _parts(system: System) -> dict[tuple[str, Role], Part]:
    found, grouped = corpus(system), dict[tuple[str, Role], list[Utterance]]()
    for utterance in found.utterances:
        grouped.setdefault((utterance.speaker, utterance.role), []).append(utterance)
    speakers = {speaker.id: speaker for speaker in found.speakers}
    return {key: Part(setup(system), speakers[key[0]], tuple(own)) for key, own in grouped.items()}


def training_parts(system: System, limit: int | None) -> list[Part]:
    parts = [part for (_, role), part in sorted(_parts(system).items()) if role == "train"]
    return parts if limit is None else evenly_spaced(parts, limit)


@dataclass(frozen=True)
class Subject:
    """A test speaker's speech to adapt on and to score. Unsupervised, they are the same."""

    source: Part
    scored: Part


def subjects(system: System, experiment: Experiment, groups: Sequence[Group]) -> list[Subject]:
    """Of every ``speaker_step``-th test speaker that the experiment's tags pick, those in ``groups``."""
    parts, tags = _parts(system), experiment.speakers
    scored = [part for (_, role), part in sorted(parts.items()) if role == "scored"]
    tagged = [part for part in scored if tags is None or part.speaker.tags.intersection(tags)]
    chosen = [part for part in tagged[:: sphinx_options(system).speaker_step] if part.speaker.group in groups]
    if not chosen:
        raise InputError(f"experiment {experiment.name} has no {' or '.join(groups)} speakers")
    if experiment.mode == "unsupervised":
        return [Subject(part, part) for part in chosen]
    return [Subject(parts.get((p.speaker.id, "pool"), Part(p.setup, p.speaker, ())), p) for p in chosen]


def _make_cepstra(part: Part) -> None:
    part.cepstra()


def _make_alignment(part: Part) -> None:
    part.aligned()


def ensure_aligned(system: System, parts: Sequence[Part]) -> None:
    missing = [part for part in dict.fromkeys(parts) if not system.store.has(part.alignment_key)]
    system.jobs.run(_make_alignment, missing, "aligning")


def _evaluated(system: System) -> list[Subject]:
    return [
        subject for experiment in system.experiments for subject in subjects(system, experiment, ["eval"])
    ]


def run_features(system: System) -> None:
    parts = dict.fromkeys(part for subject in _evaluated(system) for part in (subject.source, subject.scored))
    system.jobs.run(_make_cepstra, [p for p in parts if not system.store.has(p.cepstra_key)], "cepstra")


def run_align(system: System) -> None:
    ensure_aligned(system, [subject.source for subject in _evaluated(system)])
