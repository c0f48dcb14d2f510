"""The Kaldi model in the reference data, and Kaldi's own programs where $KALDI_ROOT has them."""

import functools
import os
import subprocess
from pathlib import Path

import pytest

from adaptkit.hmm.kaldi import import_model


def phone_names(folder):
    return {
        int(number): name for name, number in map(str.split, (folder / "phones.txt").read_text().splitlines())
    }


@functools.cache
def tri1(shared):
    folder = shared / "kaldi-an4" / "tri1"
    return import_model(folder / "final.mdl", folder / "tree", phone_names(folder))


def run_kaldi(program, *arguments):
    """What a Kaldi program prints. The test is skipped where the program is not built."""
    root = os.environ.get("KALDI_ROOT")
    found = list(Path(root).glob(f"src/*bin/{program}")) if root else []
    if not found:
        pytest.skip(f"no {program} under $KALDI_ROOT")
    done = subprocess.run([found[0], *map(str, arguments)], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout
