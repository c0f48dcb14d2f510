"""THCHS-30, as the tonal syllables that its own transcripts give."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from annotated_types import Ge

from adaptkit.corpora import listed, mandarin
from adaptkit.corpora.base import Context, Corpus, CorpusOptions, Utterance
from adaptkit.corpora.lhotse_recipe import data_folder, supervisions
from adaptkit.corpora.omissions import Omissions
from adaptkit.corpora.unknown_words import with_open_vocabulary
from adaptkit.errors import file_error
from adaptkit.formats.audio import Audio
from adaptkit.formats.text import read_lines
from adaptkit.lang.pinyin import syllable_phones
from adaptkit.runtime.options import PositiveInt


@dataclass(frozen=True)
class Options(CorpusOptions):
    dev_speakers: PositiveInt = 4
    sentences: Annotated[int, Ge(2)] | None = 20


def _syllables(transcript: Path, encoding: str | None) -> tuple[str, ...]:
    lines = [line for _, line in read_lines(transcript, encoding)]
    if len(lines) < 2:
        raise file_error(transcript, "should have a line of words, then one of tonal pinyin")
    return tuple(lines[1].split())


def prepare(options: Options, context: Context) -> Corpus:
    folder = data_folder(options, "data_thchs30", "https://www.openslr.org/18")
    omissions = Omissions("THCHS-30")
    parts = defaultdict(list)
    transcripts = folder.glob("data/*.wav.trn")  # those in train, dev and test only point to these
    for row in supervisions("prepare_thchs_30", folder, folder, transcripts, context.store, omissions):
        words = _syllables(folder / "data" / f"{row.id}.wav.trn", context.encoding)
        if all(map(syllable_phones, words)):
            parts[row.part].append(Utterance(row.id, row.speaker, words, "train", Audio(row.audio)))
        else:
            omissions.add(row.id, "with a syllable that is not an initial and a tonal final")
    omissions.report()
    # The corpus's dev part is more speech from the training speakers, so it cannot stand in for new ones.
    speakers, utterances = listed.design(
        parts["train"] + parts["dev"],
        listed.first_of_each(parts["test"], options.sentences),
        None,
        options.dev_speakers,
        {},
    )
    lexicon = mandarin.lexicon_for(utterances, context.store)
    corpus = Corpus("THCHS-30", speakers, utterances, lexicon, unit="syllable")
    return with_open_vocabulary(corpus)
