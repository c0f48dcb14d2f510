"""Synthetic speakers: an eSpeak NG voice, a vocal tract length, a microphone and a noisy room."""

from __future__ import annotations

import base64
import json
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from adaptkit.errors import InputError

SAMPLE_RATE = 16000

_LANGUAGE = "en-us"
_LEVEL = 2000.0  # root mean square of the speech, on the 16-bit scale
_PAUSE_SECONDS = (0.15, 0.3)
_KNOTS_HZ = (0, 250, 600, 1100, 1800, 2800, 4200, 6000, 8000)  # where a random frequency response bends
_NOISE_COLOURING_DB = 6.0


@dataclass(frozen=True)
class Voice:
    variant: str  # a file in eSpeak's voices/!v
    speed: int  # words a minute
    pitch: int  # 0 to 100
    warp: float  # multiplies every frequency, as a shorter vocal tract does
    colouring_db: float  # standard deviation of the microphone's response
    snr_db: float
    seed: int


def espeak_version() -> str:
    try:
        return metadata.version("espeakng-loader")
    except metadata.PackageNotFoundError:
        raise InputError("the demo corpus needs eSpeak NG: pip install 'adaptkit-asr[demo]'") from None


def _espeak(voice: str, words: Sequence[str], sentences: Sequence[tuple[str, int, int]]) -> Any:
    import espeakng_loader

    request = {
        "voice": voice,
        "words": words,
        "sentences": sentences,
        "library": espeakng_loader.get_library_path(),
    }
    # eSpeak has room for only a short path to its data, so it runs inside that folder.
    done = subprocess.run(
        [sys.executable, "-I", "-S", Path(__file__).resolve().with_name("espeak.py")],
        input=json.dumps({**request, "data": "."}),
        cwd=espeakng_loader.get_data_path(),
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise OSError(f"eSpeak NG failed with status {done.returncode}: {done.stderr.strip()}")
    return json.loads(done.stdout)


def phonemes(words: Sequence[str]) -> list[list[str]]:
    """eSpeak's own pronunciation of each word."""
    return list(_espeak(_LANGUAGE, words, [])["phonemes"])


def _coloured(samples: np.ndarray, gains_db: np.ndarray, level: float) -> np.ndarray:
    size = 1 << len(samples).bit_length()
    response = 10 ** (np.interp(np.fft.rfftfreq(size, 1 / SAMPLE_RATE), _KNOTS_HZ, gains_db) / 20)
    filtered = np.fft.irfft(np.fft.rfft(samples, size) * response)[: len(samples)]
    return filtered * (level / np.sqrt(np.mean(filtered**2)))


def speak(voice: Voice, sentences: Sequence[str]) -> list[np.ndarray]:
    """16-bit samples of each sentence. Speed and pitch wander a little from one to the next."""
    random = np.random.default_rng(voice.seed)
    microphone, room = random.normal(size=(2, len(_KNOTS_HZ))) * [[voice.colouring_db], [_NOISE_COLOURING_DB]]
    wander = random.integers(-8, 9, (len(sentences), 2)).tolist()
    script = [
        (text, voice.speed + a, voice.pitch + b) for text, (a, b) in zip(sentences, wander, strict=True)
    ]
    reply, recordings = _espeak(f"{_LANGUAGE}+{voice.variant}", [], script), []
    for encoded in reply["audio"]:
        dry = np.frombuffer(base64.b64decode(encoded), np.int16).astype(np.float32)
        speech = _coloured(soxr.resample(dry, reply["rate"] * voice.warp, SAMPLE_RATE), microphone, _LEVEL)
        speech = np.pad(speech, (random.uniform(*_PAUSE_SECONDS, 2) * SAMPLE_RATE).astype(int))
        noise = _coloured(random.normal(size=len(speech)), room, _LEVEL * 10 ** (-voice.snr_db / 20))
        recordings.append(np.clip(np.rint(speech + noise), -32768, 32767).astype(np.int16))
    return recordings
