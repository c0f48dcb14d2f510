"""Stage 1: each test speaker's words, cut out of their recordings, as LPC mel-cepstra."""

from __future__ import annotations

import logging
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from adaptkit.corpora.base import Speaker, Utterance
from adaptkit.errors import InputError, file_error
from adaptkit.features.endpoints import EndpointOptions, find_word
from adaptkit.features.lpc import LpcOptions, mel_cepstra, windowed_frames
from adaptkit.formats.audio import Audio, read_audio
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.files import file_stamp
from adaptkit.runtime.options import parse_options
from adaptkit.runtime.store import Key, Store, make_key
from adaptkit.stages.context import System, once
from adaptkit.stages.prepare import corpus
from adaptkit.templates.design import SpokenWords
from adaptkit.templates.patterns import Patterns

log = logging.getLogger(__name__)

_REVISION = 1
_LONGEST_WORD_SECONDS = 10  # warping needs memory in the product of two lengths


@dataclass(frozen=True)
class FrontEnd:
    lpc: LpcOptions
    endpoints: EndpointOptions


@dataclass(frozen=True)
class Voice:
    """A test speaker. ``key`` names their SpokenWords, which follow the order of ``utterances``."""

    speaker: Speaker
    utterances: tuple[Utterance, ...]
    key: Key


@dataclass(frozen=True)
class _Sections:
    lpc: dict[str, Any]
    endpoints: dict[str, Any]


@dataclass(frozen=True)
class _Task:
    front_end: FrontEnd
    recordings: tuple[tuple[Audio, int, bool], ...]  # the audio, its word, and whether it is scored
    store: Store
    key: Key


def front_end(system: System) -> FrontEnd:
    sections = system.options(_Sections, "features")
    return FrontEnd(
        parse_options(LpcOptions, sections.lpc, "features.lpc"),
        parse_options(EndpointOptions, sections.endpoints, "features.endpoints"),
    )


def load_words(store: Store, key: Key) -> SpokenWords:
    arrays = store.load(key).arrays
    return SpokenWords(Patterns(arrays["frames"], arrays["offsets"]), arrays["words"], arrays["scored"])


def _pattern(audio: Audio, front: FrontEnd) -> np.ndarray:
    frames = windowed_frames(read_audio(audio, front.lpc.sample_rate), front.lpc)
    word = frames[find_word(np.einsum("tn,tn->t", frames, frames), front.lpc.frame_shift_ms, front.endpoints)]
    if (seconds := len(word) * front.lpc.frame_shift_ms / 1000) > _LONGEST_WORD_SECONDS:
        cause = f"holds {seconds:.0f} s of sound; an isolated word may last up to {_LONGEST_WORD_SECONDS} s"
        raise file_error(audio.path, cause)
    return mel_cepstra(word, front.lpc)


def _extract(task: _Task) -> None:
    def make() -> Artefact:
        audio, words, scored = zip(*task.recordings, strict=True)
        patterns = Patterns.of([_pattern(source, task.front_end) for source in audio])
        labels = {"words": np.array(words), "scored": np.array(scored)}
        return Artefact({"frames": patterns.frames, "offsets": patterns.offsets, **labels})

    task.store.ensure(task.key, make)


@once
def vocabulary(system: System) -> list[str]:
    spoken = [utterance for utterance in corpus(system).utterances if utterance.role != "train"]
    for utterance in spoken:
        if len(utterance.words) != 1:
            raise InputError(
                f"templates are for isolated words, but the utterance {utterance.id} has "
                f"{len(utterance.words)} words; use corpus=words or corpus=arabic_commands"
            )
    return sorted({utterance.words[0] for utterance in spoken})


def _task(system: System, utterances: list[Utterance]) -> _Task:
    numbers = {word: number for number, word in enumerate(vocabulary(system))}
    recordings = []
    for utterance in utterances:
        if utterance.audio is None:
            raise InputError(f"templates are made from audio, and the utterance {utterance.id} has none")
        recordings.append((utterance.audio, numbers[utterance.words[0]], utterance.role == "scored"))
    stamps = [file_stamp(audio.path) for audio, _, _ in recordings if not audio.pipe]
    key = make_key("word_patterns", _REVISION, front_end(system), recordings, stamps)
    return _Task(front_end(system), tuple(recordings), system.store, key)


@once
def voices(system: System) -> list[Voice]:
    spoken = defaultdict(list)
    for utterance in corpus(system).utterances:
        if utterance.role != "train":
            spoken[utterance.speaker].append(utterance)
    tasks = {s: _task(system, spoken[s.id]) for s in corpus(system).speakers if s.id in spoken}
    system.jobs.run(_extract, [task for task in tasks.values() if not system.store.has(task.key)], "features")

    for task in tasks.values():
        for number in np.flatnonzero(load_words(system.store, task.key).patterns.lengths == 0):
            audio, _, scored = task.recordings[number]
            outcome = "counts as an error" if scored else "is not trained on"
            log.warning("%s is silent or shorter than a frame, and %s", audio.path, outcome)
    return [Voice(speaker, tuple(spoken[speaker.id]), task.key) for speaker, task in tasks.items()]
