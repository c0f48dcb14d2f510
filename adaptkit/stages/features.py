"""Stage 1: cepstra, stored by speaker and role. Normalisation and deltas are applied as they are read."""

from __future__ import annotations

import logging
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adaptkit.corpora.base import Role, Utterance
from adaptkit.errors import InputError
from adaptkit.features.digital_silence import unless_silent
from adaptkit.features.front_end import FeatureOptions
from adaptkit.features.mfcc import MfccOptions, mfcc
from adaptkit.formats.audio import read_audio
from adaptkit.formats.kaldi_archive import read_matrix, split_entry
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.files import file_stamp
from adaptkit.runtime.store import Key, Store, make_key
from adaptkit.stages.context import System, once
from adaptkit.stages.prepare import corpus

log = logging.getLogger(__name__)

_REVISION = 2
_TRAINING_BLOCK = 500  # a training speaker with more utterances counts as several, to bound a job's memory


@dataclass(frozen=True)
class Speech:
    """Utterances of one speaker that are normalised together: a pool never sees the scored half's mean."""

    store: Store
    speaker: str
    sources: tuple[Key, ...]
    ids: tuple[str, ...]
    transcripts: tuple[tuple[str, ...], ...]
    lengths: tuple[int, ...]  # in frames

    @cached_property
    def key(self) -> Key:
        """Stands for the cepstra and the transcripts."""
        return make_key("speech", self.speaker, self.sources, self.transcripts)

    def cepstra(self) -> list[np.ndarray]:
        stacked = np.vstack([self.store.load(key).arrays["cepstra"] for key in self.sources])
        return np.split(stacked, np.cumsum(self.lengths)[:-1])

    def __add__(self, other: Speech) -> Speech:
        ids, transcripts = self.ids + other.ids, self.transcripts + other.transcripts
        return Speech(
            self.store,
            self.speaker,
            self.sources + other.sources,
            ids,
            transcripts,
            self.lengths + other.lengths,
        )


@dataclass(frozen=True)
class _Extraction:
    store: Store
    key: Key
    utterances: tuple[Utterance, ...]
    mfcc: MfccOptions | None  # None reads the utterances' archives


def _cepstra(utterance: Utterance, options: MfccOptions | None) -> np.ndarray:
    if options is not None and utterance.audio is not None:
        found = unless_silent(mfcc(read_audio(utterance.audio, options.sample_rate), options), options)
    else:
        found = read_matrix(str(utterance.features)).astype(np.float32)
    if not np.isfinite(found).all():
        raise InputError(f"the features of utterance {utterance.id} hold values that are not finite numbers")
    return found


def _extract(task: _Extraction) -> tuple[list[int], int]:
    """Gives the utterances' lengths and their dimension."""

    def make() -> Artefact:
        found = [_cepstra(utterance, task.mfcc) for utterance in task.utterances]
        for utterance, cepstra in zip(task.utterances, found, strict=True):
            _check_dimension(utterance, cepstra.shape[1], task.utterances[0], found[0].shape[1])
        return Artefact({"cepstra": np.vstack(found)}, {"lengths": [len(cepstra) for cepstra in found]})

    stored = task.store.ensure(task.key, make)
    return stored.meta["lengths"], stored.arrays["cepstra"].shape[1]


def _check_dimension(utterance: Utterance, dim: int, first: Utterance, expected: int) -> None:
    if dim != expected:
        raise InputError(
            f"{utterance.features or utterance.id} has features of dimension {dim}, "
            f"but {first.features or first.id} has {expected}"
        )


def _fingerprint(utterance: Utterance, from_audio: bool) -> object:
    audio = utterance.audio
    if from_audio and audio is not None:
        return [vars(audio), None if audio.pipe else file_stamp(audio.path)]
    if utterance.features is None:
        raise InputError(f"features.source=archive, but no feats.scp lists utterance {utterance.id}")
    return [utterance.features, file_stamp(split_entry(utterance.features)[0])]


@once
def speech(system: System) -> dict[tuple[str, Role], list[Speech]]:
    """Each speaker's speech in each role that it has: one item, unless a training speaker is very long."""
    options = system.options(FeatureOptions, "features")
    analysis = options.mfcc if options.source == "audio" else None
    grouped: dict[tuple[str, Role], list[Utterance]] = defaultdict(list)
    for utterance in corpus(system).utterances:
        grouped[utterance.speaker, utterance.role].append(utterance)
    tasks = []
    for (_, role), utterances in sorted(grouped.items()):
        blocks = -(-len(utterances) // _TRAINING_BLOCK) if role == "train" else 1
        for block in (tuple(utterances[n::blocks]) for n in range(blocks)):
            sources = [_fingerprint(utterance, analysis is not None) for utterance in block]
            key = make_key("features", _REVISION, analysis, sources)
            tasks.append(_Extraction(system.store, key, block, analysis))
    extracted = list(system.jobs.map(_extract, tasks, "features", threads=True))
    found = defaultdict(list)
    for task, (lengths, dim) in zip(tasks, extracted, strict=True):
        first = task.utterances[0]
        _check_dimension(first, dim, tasks[0].utterances[0], extracted[0][1])
        ids, transcripts = zip(*((u.id, u.words) for u in task.utterances), strict=True)
        found[first.speaker, first.role].append(
            Speech(system.store, first.speaker, (task.key,), ids, transcripts, tuple(lengths))
        )
    return dict(found)


def frame_seconds(system: System) -> float:
    return float(system.config["features"]["mfcc"]["frame_shift_ms"]) / 1000


def run(system: System) -> None:
    lengths = [length for blocks in speech(system).values() for block in blocks for length in block.lengths]
    log.info("%d utterances, %.2f hours", len(lengths), sum(lengths) * frame_seconds(system) / 3600)
