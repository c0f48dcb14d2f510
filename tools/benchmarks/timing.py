"""Timing commands and functions, and the rows that the benchmark prints."""

from __future__ import annotations

import resource
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from adaptkit.errors import file_error
from adaptkit.report.significance import jackknife_interval

COLUMNS = (
    "task",
    "ours_s",
    "peer",
    "peer_s",
    "ratio",
    "ours_wer",
    "peer_wer",
    "wer_gap_low",
    "wer_gap_high",
    "ours_cpu_s",
    "peer_cpu_s",
    "ours_peak_mb",
)

# A small process starts each command, since a child's peak memory begins at its parent's.
_TIMER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - started, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""

_SHORT_SECONDS = 5

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float | None = None
    peak_bytes: int | None = None  # of the largest process

    def __add__(self, other: Cost) -> Cost:
        return Cost(self.seconds + other.seconds, (self.cpu_seconds or 0) + (other.cpu_seconds or 0))


@dataclass(frozen=True)
class Errors:
    """Each speaker's words, and the errors of both sides on them."""

    words: np.ndarray
    ours: np.ndarray
    theirs: np.ndarray | None = None

    def figures(self) -> tuple[float | None, ...]:
        """Both error rates, and the 95% interval of ours less theirs from a jackknife over the speakers."""
        if self.theirs is None:
            return 100 * self.ours.sum() / self.words.sum(), None, None, None
        gaps, words = 100 * (self.ours - self.theirs), self.words.sum()
        left_out = (gaps.sum() - gaps) / (words - self.words)
        rates = (100 * errors.sum() / words for errors in (self.ours, self.theirs))
        return (*rates, *jackknife_interval(gaps.sum() / words, left_out, len(gaps)))


@dataclass(frozen=True)
class Row:
    """The ratio is the peer's time over ours."""

    task: str
    ours: Cost
    peer: str = ""
    theirs: Cost | None = None
    errors: Errors | None = None

    def cells(self) -> list[str]:
        def number(value: float | None, digits: int) -> str:
            return "" if value is None else f"{value:.{digits}f}"

        ours, theirs = self.ours, self.theirs
        return [
            self.task,
            number(ours.seconds, 3),
            self.peer,
            number(theirs and theirs.seconds, 3),
            number(theirs and theirs.seconds / ours.seconds, 2),
            *(number(figure, 2) for figure in (self.errors.figures() if self.errors else [None] * 4)),
            number(ours.cpu_seconds, 2),
            number(theirs and theirs.cpu_seconds, 2),
            number(ours.peak_bytes and ours.peak_bytes / 1e6, 0),
        ]


def time_command(command: Sequence[str], folder: Path, environment: Mapping[str, str] | None = None) -> Cost:
    """Run in ``folder``, where commands.log gathers what is printed."""
    with (log_path := folder / "commands.log").open("a") as log:
        print("$", *command, file=log, flush=True)
        timer = [sys.executable, "-S", "-c", _TIMER, *command]
        done = subprocess.run(
            timer, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=log, check=False
        )
    if done.returncode:
        raise file_error(log_path, "the last command in it failed")
    seconds, cpu_seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, cpu_seconds, int(peak) * (1 if sys.platform == "darwin" else 1024))


def time_adaptkit(arguments: Sequence[str], folder: Path) -> Cost:
    """A whole command, start-up included."""
    return time_command([sys.executable, "-m", "adaptkit", *arguments], folder)


def _cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def time_once(function: Callable[[], _Value]) -> tuple[Cost, _Value]:
    started, cpu = time.perf_counter(), _cpu_seconds()
    value = function()
    return Cost(time.perf_counter() - started, _cpu_seconds() - cpu), value


def fastest(run: Callable[[], tuple[Cost, _Value]], under: float = _SHORT_SECONDS) -> tuple[Cost, _Value]:
    """The best of three runs, if the first is ``under`` so many seconds: noise weighs most on those."""
    runs = [run()]
    if runs[0][0].seconds < under:
        runs += [run(), run()]
    return min(runs, key=lambda found: found[0].seconds)


def fastest_cost(run: Callable[[], Cost], under: float = _SHORT_SECONDS) -> Cost:
    return fastest(lambda: (run(), None), under)[0]


def time_function(function: Callable[[], _Value]) -> tuple[Cost, _Value]:
    return fastest(lambda: time_once(function))
