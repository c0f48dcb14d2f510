"""A corpus as small and lopsided as a first try can be, through every stage."""

import csv
import shutil

from adaptkit.corpora import an4
from adaptkit.stages.runner import run_recipe
from tests.files import context, write, write_tone


def test_more_jobs_than_speakers_no_development_speaker_and_very_short_clips(shared, tmp_path, caplog):
    corpus = an4.prepare(an4.Options("an4", shared / "an4"), context(tmp_path))
    for part, speaker in (("train", "fbbh"), ("test", "fcaw")):
        for utterance in (u for u in corpus.utterances if u.speaker == speaker):
            text = write(tmp_path / part / speaker / f"{utterance.id}.txt", " ".join(utterance.words))
            shutil.copyfile(utterance.audio.path, text.with_suffix(".wav"))
        write(write_tone(tmp_path / part / f"brief_{part}" / "a.wav", 0.005).with_suffix(".txt"), "yes")
    paths = [f"corpus.{part}={tmp_path / part}" for part in ("train", "test")]
    run_recipe(
        [
            *(
                "recipe=speechocean762",
                "corpus=custom",
                "methods=[map]",
                "amounts=[1]",
                "nj=3",
                "stop_stage=6",
            ),
            *(*paths, f"corpus.lexicon={shared}/an4/etc/an4.dic", f"exp_dir={tmp_path}/exp"),
        ]
    )
    with (tmp_path / "exp" / "results" / "results.csv").open() as stream:
        rows = {row["speaker"]: row for row in csv.DictReader(stream) if row["method"] == "map"}
    brief = rows["brief_test"]
    assert (brief["errors"], brief["tokens"]) == ("1", "1") and brief["status"].startswith("unchanged")
    assert rows["fcaw"]["status"].startswith("adapted")
    assert "no speaker can be spared for development" in caplog.text and "brief_train-a" in caplog.text
