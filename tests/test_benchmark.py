"""The benchmark times nothing here, but it must start and its statistics must be right."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.stats

from tests.manual import ROOT
from tools.benchmarks.timing import Errors


def test_every_suite_is_imported_and_listed():
    command = [sys.executable, "-m", "tools.benchmarks", "--help"]
    listed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert "librispeech" in listed and "sphinx" in listed


def test_with_as_many_words_for_each_speaker_the_interval_is_the_paired_t_tests():
    ours, theirs = np.random.default_rng(0).integers(10, 40, (2, 8))
    expected = ours.mean(), theirs.mean(), *scipy.stats.ttest_rel(ours, theirs).confidence_interval()
    assert Errors(np.full(8, 100), ours, theirs).figures() == pytest.approx(expected)
