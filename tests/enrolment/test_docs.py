"""The examples in the manual, run as they stand."""

import re
import shlex
from pathlib import Path

import pytest

from adaptkit.cli import main

DOCS = Path(__file__).resolve().parents[2] / "docs"


def examples(page, language):
    return re.findall(f"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def workplace(shared, record, tmp_path, monkeypatch):
    record(tmp_path / "recordings" / "ann", "fcaw", slice(0, 3))
    record(tmp_path / "later" / "ann", "fcaw", slice(5, 6))
    for number in range(3):
        record(tmp_path / "others" / f"speaker{number}", "marh", slice(number, None, 3))
    (tmp_path / "exp").mkdir()
    (tmp_path / "exp" / "tri1").symlink_to(shared / "kaldi-an4" / "tri1")
    monkeypatch.chdir(tmp_path)


def test_python_api(capsys):
    scope = {}
    for example in examples("python-api.md", "python"):
        exec(example, scope)
    assert re.search(r"ann: adapted \(auto\)\n  used 3 of 3 utterances", capsys.readouterr().out)
    assert scope["ann"].held_out_gain > 0
    assert Path("exp/tri1_ann/final.mdl").exists()


def test_commands(capsys):
    for line in "".join(examples("enrolment.md", "sh")).splitlines():
        assert main(shlex.split(line)[1:]) == 0, line
    assert "% before" in capsys.readouterr().out
    said = next(Path("later/ann").glob("*.txt")).read_text().lower().strip(".\n").split()
    assert [line.split()[4].strip(".") for line in Path("times/words.ctm").read_text().splitlines()] == said
