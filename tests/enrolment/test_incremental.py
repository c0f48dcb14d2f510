"""Dictation, and adding recordings to a voice."""

import shutil

import numpy as np
import pytest

import adaptkit
from adaptkit.cli import main


def means(model):
    return model._backend.streams[0].means


def test_an_utterance_is_heard_with_what_the_earlier_ones_taught_and_no_more(tri1, record, tmp_path):
    model, ann = adaptkit.load_model(tri1), record(tmp_path / "ann", "fcaw", slice(0, 7))
    together, dictation, gains = model.transcribe(ann, mode="incremental"), model.dictation(), []
    for path, words in zip(sorted(ann.glob("*.wav")), together.values(), strict=True):
        assert list(dictation.transcribe(path).values()) == [words]
        gains.append(np.abs(means(dictation.model) - means(model)).mean())
    assert gains[-1] > gains[0] > 0
    later = record(tmp_path / "later", "fcaw", slice(7, None))
    before, after = (np.mean([a.score for a in m.align(later).values()]) for m in (model, dictation.model))
    assert after > before


def test_transcribe_takes_a_method_only_when_incremental(tri1, record, tmp_path, capsys):
    given = ["transcribe", f"model={tri1}", f"data={record(tmp_path / 'ann', 'fcaw', slice(0, 3))}"]
    assert main([*given, "mode=incremental", "method=mllr", "method.mllr.blocks=3"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 3
    assert main([*given, "method=mllr"]) == main([*given, "mode=incrmental"]) == 2
    message = capsys.readouterr().err
    assert "needs mode=incremental" in message and "did you mean 'incremental'" in message


@pytest.mark.parametrize("method", ["auto", "mllr"])
def test_adding_recordings_comes_near_to_enrolling_them_all(tri1, record, tmp_path, method):
    model, out = adaptkit.load_model(tri1), tmp_path / "voices"
    parts = {"old": slice(0, 10), "new": slice(10, None), "all": slice(None)}
    old, new, both = (record(tmp_path / name / "ann", "fcaw", part) for name, part in parts.items())
    adaptkit.enroll(model, old, out, method=method)
    shutil.rmtree(old)
    (added,) = adaptkit.enroll(model, new, out, method=method, add=True)
    (whole,), (alone,) = (adaptkit.enroll(model, data, method=method) for data in (both, new))
    assert (added.earlier, added.utterances) == (10, 3) and "added them to 10 earlier" in str(added)
    near, far = (np.linalg.norm(means(own.model) - means(whole.model)) for own in (added, alone))
    assert near < 0.5 * far
    assert adaptkit.enroll(model, new, out, method=method, add=True)[0].earlier == 13


def test_a_voice_that_cannot_be_added_to_is_left_as_it_is(tri1, record, tmp_path):
    ann, out = record(tmp_path / "ann", "fcaw", slice(0, 3)), tmp_path / "voices"
    adaptkit.enroll(tri1, ann, out)
    other, written = (
        adaptkit.enroll(tri1, ann, tmp_path / "other")[0].folder,
        (out / "ann/final.mdl").read_bytes(),
    )
    with pytest.raises(adaptkit.InputError, match=r"statistics\.npz: they were gathered with another model"):
        adaptkit.enroll(other, ann, out, add=True)
    statistics = out / "ann/statistics.npz"
    statistics.write_bytes(statistics.read_bytes()[:1000])
    with pytest.raises(adaptkit.InputError, match=r"statistics\.npz: it is truncated"):
        adaptkit.enroll(tri1, ann, out, add=True)
    statistics.unlink()
    with pytest.raises(adaptkit.InputError, match="enrol the old and the new recordings together"):
        adaptkit.enroll(tri1, ann, out, add=True)
    assert (out / "ann/final.mdl").read_bytes() == written
