"""Stage 2: the prototype speaker, whose words are the templates, and the typical points of their spectra."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Literal

from adaptkit.errors import InputError, unknown_name
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.options import PositiveInt
from adaptkit.runtime.store import Key, make_key
from adaptkit.stages.context import System, once
from adaptkit.stages.templates.cells import Cell, decode_cells, errors
from adaptkit.stages.templates.features import Voice, load_words, vocabulary, voices
from adaptkit.templates.codebook import train_codebook, typical_points

log = logging.getLogger(__name__)

_REVISION = 1


@dataclass(frozen=True)
class ModelOptions:
    prototype: str | int | None = None
    prototype_gender: Literal["f", "m"] | None = "m"
    codebook: PositiveInt = 128


@dataclass(frozen=True)
class Prototype:
    voice: Voice
    note: str  # who it is and why


def model_options(system: System) -> ModelOptions:
    return system.options(ModelOptions, "model")


def _lacks(system: System, voice: Voice) -> list[str]:
    said = load_words(system.store, voice.key).templates(0)
    return [word for number, word in enumerate(vocabulary(system)) if number not in said]


def _named(system: System, name: str) -> tuple[Voice, str]:
    known = {voice.speaker.id: voice for voice in voices(system)}
    if name not in known:
        raise unknown_name("speaker in model.prototype", name, known)
    if missing := _lacks(system, known[name]):
        raise InputError(f"model.prototype={name}: the speaker has no usable recording of '{missing[0]}'")
    return known[name], "named in the options"


def _best(system: System) -> tuple[Voice, str]:
    """The development speaker whose templates give their peers the highest mean score."""
    dev = [voice for voice in voices(system) if voice.speaker.group == "dev"]
    complete = [voice for voice in dev if not _lacks(system, voice)]
    if not complete:
        example = f" ({dev[0].speaker.id} lacks '{_lacks(system, dev[0])[0]}')" if dev else ""
        raise InputError(
            f"no development speaker says every word{example}, so none can be the prototype; "
            "set model.prototype or corpus.dev_speakers"
        )
    gender = model_options(system).prototype_gender
    if not any(voice.speaker.gender == gender for voice in complete):
        gender = None
    peers = [voice for voice in dev if gender in (None, voice.speaker.gender)]
    candidates = [voice for voice in peers if voice in complete]
    kind = {"f": "female ", "m": "male ", None: ""}[gender] + "development speaker"
    if len(candidates) == 1:
        return candidates[0], f"the only {kind} who says every word"

    def accuracy(source: Voice, listener: Voice) -> float:
        tests = sum(utterance.role == "scored" for utterance in listener.utterances)
        return 100 - 100 * errors(system, Cell(listener.key, source.key)) / tests

    decode_cells(system, (Cell(v.key, c.key) for c in candidates for v in peers if v is not c), "prototype")
    scores = [sum(accuracy(c, v) for v in peers if v is not c) / (len(peers) - 1) for c in candidates]
    return (
        candidates[scores.index(max(scores))],
        f"the best of {len(candidates)} {kind}s at recognising the others ({max(scores):.1f}% correct)",
    )


@once
def prototype(system: System) -> Prototype:
    name = model_options(system).prototype
    voice, why = _best(system) if name is None else _named(system, str(name))
    note = f"The templates are those of speaker {voice.speaker.id}, {why}."
    log.info("%s", note)
    return Prototype(voice, note)


def points_key(system: System, count: int) -> Key:
    """The stored typical points, ``count`` at most. From ``model.codebook`` up they are a whole codebook."""
    source, large = prototype(system).voice.key, max(count, model_options(system).codebook)

    def make() -> Artefact:
        frames = load_words(system.store, source).patterns.frames
        points = train_codebook(frames, large)
        if count < large:
            points = typical_points(train_codebook(frames, count), points)
        if len(points) < count:
            log.info("%d typical points were asked for, and %d of them are distinct", count, len(points))
        return Artefact({"points": points})

    key = make_key("typical_points", _REVISION, source, count, large)
    system.store.ensure(key, make)
    return key
