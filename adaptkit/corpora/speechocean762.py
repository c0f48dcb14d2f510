"""speechocean762: English read by 250 Mandarin speakers, half of them children, 20 sentences each.

Every third test speaker is for development. Speakers are tagged "child" or "adult". It has no language model.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from adaptkit.corpora.base import Context, Corpus, CorpusOptions, Speaker
from adaptkit.corpora.entries import speakers_of, utterances_of
from adaptkit.corpora.roots import find_root
from adaptkit.corpora.splits import assign_roles, dev_or_eval
from adaptkit.errors import file_error
from adaptkit.formats.kaldi_data import read_data_dir, read_keyed
from adaptkit.lang.lexicon import read_lexicon, without_stress
from adaptkit.runtime.options import PositiveInt

_ADULT_AGE = 18
_LEXICON = "resource/lexicon.txt"


@dataclass(frozen=True)
class Options(CorpusOptions):
    eval_step: PositiveInt = 1


def _tagged(speakers: list[Speaker], path: Path, encoding: str | None) -> list[Speaker]:
    ages, tagged = read_keyed(path, encoding), []
    for speaker in speakers:
        line, age = ages.get(speaker.id, (None, ""))
        if not age.isdecimal():
            raise file_error(path, f"gives no age in years for speaker '{speaker.id}'", line)
        tagged.append(replace(speaker, tags=frozenset({"adult" if int(age) >= _ADULT_AGE else "child"})))
    return tagged


def prepare(options: Options, context: Context) -> Corpus:
    root = find_root(options, "github.com/jimbozhang/speechocean762", holds=_LEXICON)
    train, test = (
        read_data_dir(root / part, context.encoding, context.allow_pipes) for part in ("train", "test")
    )
    testing = _tagged(speakers_of(test, "eval"), root / "test" / "spk2age", context.encoding)
    groups = dev_or_eval(speaker.id for speaker in testing)
    evaluated = sorted(name for name, group in groups.items() if group == "eval")
    dropped = set(evaluated) - set(evaluated[:: options.eval_step])
    speakers = (
        *_tagged(speakers_of(train, "train"), root / "train" / "spk2age", context.encoding),
        *(replace(speaker, group=groups[speaker.id]) for speaker in testing if speaker.id not in dropped),
    )
    return Corpus(
        "speechocean762",
        speakers,
        assign_roles([u for u in utterances_of(train + test) if u.speaker not in dropped], speakers),
        without_stress(read_lexicon(root / _LEXICON, context.encoding)),
    )
