"""Audio files: WAV, FLAC, MP3, Ogg, SPHERE and whatever else libsndfile reads.

An empty or truncated file is an error that names it. Digital silence is read as it is, with a warning.
"""

from __future__ import annotations

import functools
import io
import logging
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile
import soxr

from adaptkit.errors import file_error, unreadable
from adaptkit.formats import sphere, waxholm
from adaptkit.runtime.files import file_stamp

log = logging.getLogger(__name__)

AUDIO_SUFFIXES = frozenset(
    {".wav", ".flac", ".mp3", ".ogg", ".opus", ".sph", ".wv1", ".smp", ".aif", ".aiff"}
)
MAX_UTTERANCE_SECONDS = 600
MAX_OVERSHOOT_SECONDS = 0.5  # how far rounded times may run past a recording's end; Kaldi allows as much
MAX_CHANNELS = 64
SAMPLE_RATES = range(1000, 384001)

FULL_SCALE = 32768
_UNKNOWN_SIZE = 0x7FFF0000  # a program that writes WAV to a pipe declares at least this, or zero
_TRAILING_CHUNKS = (b"", b"LIST", b"id3 ", b"ID3 ", b"cue ")
_OGG_PAGE_BYTES = 65307  # the most that a page can hold


@dataclass(frozen=True)
class Audio:
    """Where an utterance's samples are."""

    path: str  # an absolute path, or a shell command that prints a file if pipe is set
    start: float = 0.0  # seconds
    duration: float | None = None  # None for the rest of the file
    channel: int | None = None  # None for the average of all channels
    pipe: bool = False
    raw: tuple[int, str] | None = None  # for mono 16-bit PCM with no header: its rate, and "big" or "little"


@dataclass(frozen=True)
class AudioInfo:
    """A whole recording, as its header describes it."""

    sample_rate: int
    channels: int
    samples: int  # per channel

    @property
    def duration(self) -> float:
        return self.samples / self.sample_rate

    def span(self, audio: Audio) -> range:
        """The samples that ``audio`` stands for, checked against the recording and the limits."""
        end = self.duration if audio.duration is None else audio.start + audio.duration
        if not (0 <= audio.start < self.duration and end <= self.duration + MAX_OVERSHOOT_SECONDS):
            cause = f"lasts {self.duration:.2f} s, but a segment runs from {audio.start:g} to {end:g} s"
            raise file_error(audio.path, cause)
        if end - audio.start > MAX_UTTERANCE_SECONDS:
            cause = (
                f"an utterance of {end - audio.start:.0f} s is over the limit of {MAX_UTTERANCE_SECONDS} s"
            )
            raise file_error(audio.path, f"{cause}; cut it up with a segments file")
        if audio.channel is not None and not 0 <= audio.channel < self.channels:
            cause = f"has {self.channels} channel(s), numbered from 0, and so no channel {audio.channel}"
            raise file_error(audio.path, cause)
        return range(round(audio.start * self.sample_rate), min(round(end * self.sample_rate), self.samples))


def _checked(info: AudioInfo, name: str) -> AudioInfo:
    if info.samples <= 0:
        raise file_error(name, "is empty: it holds no samples")
    if info.sample_rate not in SAMPLE_RATES or info.channels > MAX_CHANNELS:
        raise file_error(
            name, f"declares {info.channels} channel(s) at {info.sample_rate} Hz: a damaged header?"
        )
    return info


@functools.lru_cache(maxsize=1)  # the segments of one recording come one after another
def _command_output(command: str) -> bytes:
    done = subprocess.run(command, shell=True, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
        raise file_error(command, ": ".join([f"the command failed with status {done.returncode}", *said]))
    return done.stdout


def _bytes(audio: Audio) -> BinaryIO:
    if audio.pipe:
        return io.BytesIO(_command_output(audio.path))
    try:
        return Path(audio.path).open("rb")
    except OSError as error:
        raise unreadable(audio.path, error) from None


@functools.lru_cache(maxsize=1)
def _sphere_as_wav(recording: Audio, stamp: tuple[int, int] | None) -> bytes:
    with _bytes(recording) as stream:
        return sphere.sphere_to_wav(stream.read(), recording.path)


def _as_wav(samples: np.ndarray, rate: int, name: str) -> io.BytesIO:
    _checked(AudioInfo(rate, samples.shape[1], len(samples)), name)
    soundfile.write(wav := io.BytesIO(), samples.astype(np.int16), rate, format="WAV")
    return wav


def _whole_wav(stream: BinaryIO, size: int, audio: Audio) -> BinaryIO:
    """Refuse a WAV file that stops short, which libsndfile would pass, and fill in a size that was left 0."""
    position = 12
    while position + 8 <= size:
        stream.seek(position)
        name, declared = stream.read(4), int.from_bytes(stream.read(4), "little")
        position += 8
        if name == b"data":
            if declared == 0 and stream.read(4) not in _TRAILING_CHUNKS:
                stream.seek(0)
                content = bytearray(stream.read(_UNKNOWN_SIZE))
                content[position - 4 : position] = (len(content) - position).to_bytes(4, "little")
                return io.BytesIO(content)
            if size - position < declared < _UNKNOWN_SIZE and not audio.pipe:
                cause = f"its header declares {declared} bytes of audio, and {size - position} are there"
                raise file_error(audio.path, f"is truncated: {cause}")
            break
        position += declared + declared % 2
    return stream


def _ends_on_ogg_page(stream: BinaryIO, size: int) -> bool:
    stream.seek(max(0, size - _OGG_PAGE_BYTES))
    tail = stream.read()
    page = tail[tail.rfind(b"OggS\0") :]
    return len(page) > 27 and len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])


@contextmanager
def _opened(audio: Audio) -> Iterator[soundfile.SoundFile]:
    with _bytes(audio) as stream:
        magic, size = stream.read(12), stream.seek(0, os.SEEK_END)
        if size == 0:
            raise file_error(audio.path, "is empty: it holds no bytes")
        stream.seek(0)
        if audio.raw is not None:
            if size % 2:
                raise file_error(audio.path, "is truncated: it ends inside a 16-bit sample")
            samples = np.frombuffer(stream.read(), ">i2" if audio.raw[1] == "big" else "<i2")
            stream = _as_wav(samples[:, None], audio.raw[0], audio.path)
        elif magic.startswith(b"file=samp") or audio.path.lower().endswith(".smp"):
            stream = _as_wav(*waxholm.decode_smp(stream.read(), audio.path), audio.path)
        elif magic.startswith(sphere.MAGIC):
            stamp = None if audio.pipe else file_stamp(audio.path)
            stream = io.BytesIO(_sphere_as_wav(Audio(audio.path, pipe=audio.pipe), stamp))
        elif magic.startswith(b"RIFF"):
            stream = _whole_wav(stream, size, audio)
        elif magic.startswith(b"OggS") and not _ends_on_ogg_page(stream, size):
            raise file_error(audio.path, "is truncated: its last Ogg page is incomplete")
        stream.seek(0)
        try:
            with soundfile.SoundFile(
                stream if isinstance(stream, io.BytesIO) else os.fsencode(audio.path)
            ) as sound:
                yield sound
        except soundfile.LibsndfileError as error:
            cause = error.error_string.removeprefix("Error : ").rstrip(".") or "decoding failed"
            raise file_error(audio.path, f"is truncated, damaged or not audio ({cause})") from None


def _sphere_info(audio: Audio) -> AudioInfo | None:
    with _bytes(audio) as stream:
        if stream.read(len(sphere.MAGIC)) != sphere.MAGIC:
            return None
        head = sphere.MAGIC + stream.read(sphere.HEADER_BYTES)
    return _checked(AudioInfo(*sphere.sphere_shape(head, audio.path)), audio.path)


def audio_info(audio: Audio) -> AudioInfo:
    """The whole recording that ``audio`` lies in. Only the header is read."""
    if info := _sphere_info(audio):
        return info
    with _opened(audio) as sound:
        return _checked(AudioInfo(sound.samplerate, sound.channels, sound.frames), audio.path)


def _length_is_estimated(sound: soundfile.SoundFile, audio: Audio) -> bool:
    """An MP3 file states its length only if it has a Xing header."""
    if sound.format != "MP3":
        return False
    with _bytes(audio) as stream:
        head = stream.read(4096)
    return b"Xing" not in head and b"Info" not in head


def read_audio(audio: Audio, sample_rate: int) -> np.ndarray:
    """Mono float32 samples at ``sample_rate``, on the 16-bit scale of +-32768 whatever the file's depth."""
    if info := _sphere_info(audio):
        info.span(audio)  # before the slow decoding
    with _opened(audio) as sound:
        info = _checked(AudioInfo(sound.samplerate, sound.channels, sound.frames), audio.path)
        span = info.span(audio)
        if span.start:
            sound.seek(span.start)
        plain = sound.subtype == "PCM_16"  # needs neither scaling nor checking, and is read much faster
        block = sound.read(len(span), dtype="int16" if plain else "float32", always_2d=True)
        if len(block) < len(span) and not _length_is_estimated(sound, audio):
            ends = (span.start + len(block)) / info.sample_rate
            raise file_error(
                audio.path, f"is truncated: it declares {info.duration:.2f} s and ends at {ends:.2f} s"
            )
    if not (plain or (np.abs(block) <= FULL_SCALE).all()):
        raise file_error(audio.path, "holds samples that are not finite, or far beyond full scale")
    block = block.astype(np.float32) if plain else block * FULL_SCALE
    mixed = audio.channel is None and info.channels > 1
    samples: np.ndarray = block.mean(axis=1) if mixed else block[:, audio.channel or 0].copy()
    if not samples.any():
        log.warning("%s is silent from %g to %g s", audio.path, audio.start, span.stop / info.sample_rate)
    if info.sample_rate != sample_rate:
        samples = soxr.resample(samples, info.sample_rate, sample_rate)
    return samples
