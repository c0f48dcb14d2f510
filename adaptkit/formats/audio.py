"""Audio files."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Audio:
    """Where an utterance's samples are."""

    path: str  # an absolute path, or a shell command that prints a file if pipe is set
    start: float = 0.0  # seconds
    duration: float | None = None  # None for the rest of the file
    channel: int | None = None  # None for the average of all channels
    pipe: bool = False
