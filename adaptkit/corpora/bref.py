"""BREF, or any other French corpus, from lists of audio files, transcripts and a lexicon."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Literal

from adaptkit.corpora import listed
from adaptkit.corpora.base import Context, Corpus, CorpusOptions, Utterance
from adaptkit.corpora.orthography import Speller
from adaptkit.corpora.unknown_words import with_open_vocabulary
from adaptkit.errors import file_error
from adaptkit.formats.audio import Audio
from adaptkit.formats.kaldi_data import read_keyed
from adaptkit.formats.text import read_lines, read_text
from adaptkit.lang.lexicon import MARKERS, read_lexicon
from adaptkit.runtime.options import PositiveInt

_SOURCE = listed.obtain("ELRA, as BREF-80 or BREF-120 (https://catalog.elra.info)", "bref", "speechocean762")


@dataclass(frozen=True)
class Options(CorpusOptions):
    title: str = "BREF"
    train: Path = Path("train.lst")
    test: Path = Path("test.lst")
    adapt: Path | None = None
    transcripts: Path | None = Path("transcripts.txt")
    lexicon: Path = Path("lexicon.txt")
    speaker_pattern: str = "([^/]+)/[^/]+$"
    genders: Path | None = None
    dev_speakers: PositiveInt = 8
    raw: Literal["big", "little"] | None = None
    raw_rate: PositiveInt = 16000


def _transcripts(path: Path, encoding: str | None) -> dict[str, str]:
    return {name: sentence for name, (_, sentence) in read_keyed(path, encoding).items()}


def _sentence(name: str, audio: Path, sentences: dict[str, str] | None, encoding: str | None) -> str | None:
    if sentences is None:
        beside = audio.with_suffix(".txt")
        return read_text(beside, encoding) if beside.is_file() else None
    path = PurePosixPath(name)
    keys = (name, str(path.with_suffix("")), path.name, path.stem)
    return next((sentences[key] for key in keys if key in sentences), None)


def prepare(options: Options, context: Context) -> Corpus:
    root, encoding = listed.list_root(options, options.train, _SOURCE), context.encoding
    pattern = listed.speaker_pattern(options.speaker_pattern)
    lexicon = read_lexicon(listed.option_file(root, options.lexicon, "lexicon"), encoding)
    spell = Speller(lexicon.entries, french=True)
    table = options.transcripts and listed.option_file(root, options.transcripts, "transcripts")
    sentences = _transcripts(table, encoding) if table else None
    raw = (options.raw_rate, options.raw) if options.raw else None

    def read(value: Path, option: str) -> list[Utterance]:
        listing, utterances = listed.option_file(root, value, option), []
        for number, line in read_lines(listing, encoding):
            name = line.replace("\\", "/")
            audio = listed.listed_file(name, listing, number, root)
            sentence = _sentence(name, audio, sentences, encoding) or ""
            words = spell(" ".join(word for word in sentence.split() if word.lower() not in MARKERS))
            if not words:
                cause = f"{name} has no transcript in {table or audio.with_suffix('.txt')}"
                raise file_error(listing, cause, number)
            utterance, speaker = listed.identify(audio, pattern, listing, number)
            utterances.append(Utterance(utterance, speaker, words, "train", Audio(str(audio), raw=raw)))
        if not utterances:
            raise file_error(listing, "lists no file")
        return utterances

    genders = options.genders and listed.option_file(root, options.genders, "genders")
    speakers, utterances = listed.design(
        read(options.train, "train"),
        read(options.test, "test"),
        read(options.adapt, "adapt") if options.adapt else None,
        options.dev_speakers,
        listed.read_genders(genders, encoding) if genders else {},
    )
    corpus = Corpus(options.title, speakers, utterances, lexicon)
    return with_open_vocabulary(corpus)
