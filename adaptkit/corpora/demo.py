"""A corpus that needs no download: eSpeak NG reads random strings of words that are easily confused.

It is synthetic, so its error rates say nothing about real speech.
"""

from __future__ import annotations

import functools
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
import soundfile
from annotated_types import Ge, Le

from adaptkit.corpora import synthesis
from adaptkit.corpora.base import Context, Corpus, CorpusOptions, Gender, Group, Speaker, Utterance
from adaptkit.corpora.roots import has_folder, stored_folder
from adaptkit.corpora.splits import assign_roles
from adaptkit.errors import InputError
from adaptkit.formats.audio import Audio
from adaptkit.lang.lexicon import Lexicon, Pronunciation, make_lexicon
from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.options import Count, PositiveInt
from adaptkit.runtime.store import Key, Store, make_key

WORDS = """
    beat bit bet bat but boot boat bought bite bait   heed hid head had hood hide hoed hard heard
    pin tin kin bin din fin thin sin shin chin        map nap cap tap gap lap sap zap
    seal feel peel meal kneel deal veal wheel         light right might night white fight sight tight
    sum sun sung sub suck such                        pot cot dot got lot shot
    pool fool cool tool rule pull full                thirteen thirty fourteen forty
    fifteen fifty sixteen sixty
""".split()  # noqa: SIM905 (laid out in sets of near rhymes)

_VARIANTS: dict[Gender, list[str]] = {
    "f": "f1 f2 f3 f4 f5 Annie Andrea Alicia anika aunty belinda linda steph steph2 steph3 grandma".split(),  # noqa: SIM905
    "m": "m1 m2 m3 m4 m5 m6 m7 m8 Andy Denis Gene Hugo Lee Michael Mike david john max paul travis".split(),  # noqa: SIM905
}
_GROUPS: tuple[Group, ...] = ("train", "dev", "eval")
_SENTENCE_WORDS = (4, 8)


@dataclass(frozen=True)
class Options(CorpusOptions):
    train_speakers: PositiveInt = 24
    dev_speakers: Count = 8
    eval_speakers: PositiveInt = 12
    sentences: Annotated[int, Ge(2)] = 20
    warp: Annotated[float, Ge(0), Le(0.5)] = 0.12
    colouring_db: Annotated[float, Ge(0), Le(40)] = 5.0
    snr_db: Annotated[float, Ge(-20), Le(100)] = 20.0
    seed: Count = 0


@dataclass(frozen=True)
class _Script:
    """All that one speaker's recordings are made from."""

    voice: synthesis.Voice
    sentences: tuple[str, ...]
    synthesiser: str

    @property
    def key(self) -> Key:
        return make_key("demo", self)


def _cast(options: Options, group: Group, number: int) -> tuple[Speaker, _Script]:
    random = np.random.default_rng([options.seed, _GROUPS.index(group), number])
    gender: Gender = "m" if number % 2 else "f"
    voice = synthesis.Voice(
        variant=str(random.choice(_VARIANTS[gender])),
        speed=int(random.integers(145, 190)),
        pitch=int(random.integers(30, 70)),
        warp=1 + options.warp * random.uniform(-1, 1),
        colouring_db=options.colouring_db,
        snr_db=options.snr_db + random.uniform(-4, 4),
        seed=int(random.integers(1 << 31)),
    )
    picks = (
        random.integers(len(WORDS), size=random.integers(*_SENTENCE_WORDS)) for _ in range(options.sentences)
    )
    sentences = tuple(" ".join(WORDS[i] for i in pick) for pick in picks)
    return Speaker(f"{group}{number:02}", group, gender), _Script(
        voice, sentences, synthesis.espeak_version()
    )


def _record(store: Store, script: _Script) -> None:
    def fill(folder: Path) -> None:
        for number, samples in enumerate(synthesis.speak(script.voice, script.sentences)):
            # Through memory, so that a full disk is an OSError.
            soundfile.write(wav := io.BytesIO(), samples, synthesis.SAMPLE_RATE, format="WAV")
            (folder / f"{number:03}.wav").write_bytes(wav.getvalue())

    stored_folder(store, script.key, fill)


def _lexicon(store: Store) -> Lexicon:
    key = make_key("demo_lexicon", WORDS, synthesis.espeak_version())
    phonemes = store.ensure(key, lambda: Artefact(meta={"phonemes": synthesis.phonemes(WORDS)})).meta[
        "phonemes"
    ]
    return make_lexicon((word, Pronunciation(tuple(p))) for word, p in zip(WORDS, phonemes, strict=True))


def prepare(options: Options, context: Context) -> Corpus:
    if options.root is not None:
        raise InputError(
            "the demo corpus is synthesised into the experiment folder, so it takes no corpus.root"
        )
    store, counts = context.store, (options.train_speakers, options.dev_speakers, options.eval_speakers)
    cast = dict(
        _cast(options, group, i) for group, count in zip(_GROUPS, counts, strict=True) for i in range(count)
    )
    silent = [script for script in cast.values() if not has_folder(store, script.key)]
    context.jobs.run(functools.partial(_record, store), silent, "synthesising", threads=True)
    utterances = []
    for speaker, script in cast.items():
        folder = store.path(script.key, "")
        for number, sentence in enumerate(script.sentences):
            audio = Audio(str(folder / f"{number:03}.wav"))
            utterances.append(
                Utterance(f"{speaker.id}-{number:03}", speaker.id, tuple(sentence.split()), "train", audio)
            )
    return Corpus(
        "eSpeak NG demo", tuple(cast), assign_roles(utterances, cast), _lexicon(store), synthetic=True
    )
