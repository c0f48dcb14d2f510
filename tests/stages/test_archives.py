import numpy as np

from adaptkit.cli import main
from adaptkit.formats.kaldi_archive import write_archive
from tests import tiny
from tests.files import write

LEXICON = {"ab": "A B", "ba": "B A", "c": "C"}
SOUNDS = {"SIL": [-9, 0], "A": [3, 4], "B": [3, -4], "C": [9, 0]}


def write_set(folder, speakers, rng):
    """Made-up features of isolated words, beside a wav.scp whose audio is gone."""
    said = {f"{speaker}-{n:02}": word for speaker in speakers for n, word in enumerate(4 * list(LEXICON))}
    means = {
        u: np.repeat([SOUNDS[p] for p in f"SIL {LEXICON[word]} SIL".split()], 9, axis=0)
        for u, word in said.items()
    }
    write(folder / "text", "".join(f"{u} {word}\n" for u, word in said.items()))
    write(folder / "utt2spk", "".join(f"{u} {u[:-3]}\n" for u in said))
    write(folder / "wav.scp", "".join(f"{u} gone.wav\n" for u in said))
    entries = write_archive(folder / "feats.ark", ((u, rng.normal(m).astype("f")) for u, m in means.items()))
    write(folder / "feats.scp", "".join(f"{u} {entry}\n" for u, entry in entries.items()))


def test_isolated_words_from_kaldi_archives(tmp_path, capsys):
    rng = np.random.default_rng(0)
    write_set(tmp_path / "train", "pqrs", rng)
    write_set(tmp_path / "test", "t", rng)
    write(tmp_path / "lexicon", "".join(f"{word} {phones}\n" for word, phones in LEXICON.items()))
    command = [
        "decode",
        "recipe=custom",
        *(f"corpus.{n}={tmp_path / n}" for n in ("train", "test", "lexicon")),
    ]
    command += [
        f"exp_dir={tmp_path}",
        "task.kind=isolated",
        "model.context=monophone",
        "methods=[map]",
        "nj=1",
    ]
    assert main(command) == 2
    assert "gone.wav" in capsys.readouterr().err
    assert main([*command, "features.source=archive"]) == 0
    results = tiny.results(tmp_path)
    assert set(results.tokens) == {6} and set(results.errors) == {0}
    assert (tmp_path / "models/main/graph.npz").exists()  # though stages 2 and 3 were not asked for
