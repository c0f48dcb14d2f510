import shutil

import pytest


@pytest.fixture(scope="session")
def record(shared):
    """Copies some of an AN4 test speaker's utterances into a folder, with a transcript beside each."""
    data = shared / "kaldi-an4" / "data"
    texts = dict(line.split(maxsplit=1) for line in (data / "text").read_text().splitlines())
    paths = dict(line.split() for line in (data / "wav.scp").read_text().splitlines())

    def copy(folder, speaker, chosen):
        folder.mkdir(parents=True)
        for name in [name for name in texts if name.startswith(speaker)][chosen]:
            stem = name.split("-")[1]
            shutil.copyfile(data.parent / paths[name], folder / f"{stem}.wav")
            (folder / f"{stem}.txt").write_text(texts[name].capitalize() + ".\n")
        return folder

    return copy


@pytest.fixture
def tri1(shared, tmp_path):
    """A copy of Kaldi's model that a test may damage."""
    shutil.copytree(shared / "kaldi-an4" / "tri1", tmp_path / "tri1", copy_function=shutil.copyfile)
    for folder in (tmp_path / "tri1", tmp_path / "tri1" / "graph"):
        folder.chmod(0o755)
    return tmp_path / "tri1"
