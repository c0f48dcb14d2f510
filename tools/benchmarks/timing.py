"""Timing commands and functions, and the rows that the benchmark prints."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from adaptkit.errors import file_error

COLUMNS = (
    "task",
    "ours_s",
    "peer",
    "peer_s",
    "ratio",
    "ours_wer",
    "peer_wer",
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

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float | None = None
    peak_bytes: int | None = None  # of the largest process

    def __add__(self, other: Cost) -> Cost:
        return Cost(self.seconds + other.seconds, (self.cpu_seconds or 0) + (other.cpu_seconds or 0))


@dataclass(frozen=True)
class Row:
    """The ratio is the peer's time over ours."""

    task: str
    ours: Cost
    peer: str = ""
    theirs: Cost | None = None
    ours_wer: float | None = None
    peer_wer: float | None = None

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
            number(self.ours_wer, 2),
            number(self.peer_wer, 2),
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


def time_function(function: Callable[[], _Value]) -> tuple[Cost, _Value]:
    started, cpu = time.perf_counter(), time.process_time()
    value = function()
    return Cost(time.perf_counter() - started, time.process_time() - cpu), value
