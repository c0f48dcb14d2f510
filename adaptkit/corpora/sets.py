"""Reading one set of a user's speech, in whichever layout it has."""

from __future__ import annotations

import logging
import os
import unicodedata
from pathlib import Path

from adaptkit.corpora.base import Utterance
from adaptkit.corpora.entries import utterances_of
from adaptkit.errors import file_error
from adaptkit.formats.audio import AUDIO_SUFFIXES, Audio
from adaptkit.formats.kaldi_data import Entry, is_data_dir, read_data_dir
from adaptkit.formats.manifests import find_manifest, is_manifest, read_manifests
from adaptkit.formats.text import find_path, read_text
from adaptkit.runtime.files import absolute

log = logging.getLogger(__name__)

_UNREADABLE_SUFFIXES = (".m4a", ".mp4", ".aac", ".webm", ".wma", ".amr", ".3gp", ".mka")
_TRANSCRIPT_SUFFIXES = (".txt", ".lab", ".TXT", ".LAB")


def _name(text: str) -> str:
    readable = os.fsencode(text).decode(errors="backslashreplace")
    return "_".join(unicodedata.normalize("NFC", readable).split())


def _audio_files(folder: Path) -> list[Path]:
    found, orphans = [], []
    for parent, folders, names in os.walk(folder, followlinks=True):
        here = Path(parent)
        # A link to a folder that holds the link would never end.
        folders[:] = [
            n for n in folders if n[0] != "." and not here.resolve().is_relative_to((here / n).resolve())
        ]
        files = [here / name for name in sorted(names) if name[0] != "."]
        found += (audio := [path for path in files if path.suffix.lower() in AUDIO_SUFFIXES])
        stems = {_name(path.stem) for path in audio}
        for path in (path for path in files if _name(path.stem) not in stems):
            if path.suffix.lower() in _UNREADABLE_SUFFIXES:
                raise file_error(path, "its format cannot be read; convert it to WAV, FLAC, MP3 or Ogg")
            orphans += [path] if path.suffix in _TRANSCRIPT_SUFFIXES else []
    if found and orphans:
        log.warning("%d text file(s) have no audio of the same name, such as %s", len(orphans), min(orphans))
    return sorted(found)


def _read_files(folder: Path, files: list[Path], encoding: str | None, complete: bool) -> list[Entry]:
    """A file's speaker is the subfolder that it lies under, or else the folder itself."""
    entries: dict[str, Entry] = {}
    for path in files:
        *parents, stem = path.relative_to(folder).with_suffix("").parts
        parents = parents or [folder.name]
        name = _name("-".join([*parents, stem]))
        if name in entries:
            raise file_error(path, f"gives the utterance id '{name}', as another file does; rename one")
        beside = (find_path(stem + suffix, [path.parent]) for suffix in _TRANSCRIPT_SUFFIXES)
        transcript = next(filter(None, beside), None)
        if transcript is None and complete:
            raise file_error(path, f"has no transcript: put {stem}.txt or {stem}.lab beside it")
        text = None if transcript is None else read_text(transcript, encoding)
        entries[name] = Entry(name, _name(parents[0]), text, Audio(str(path)))
    return [entries[name] for name in sorted(entries)]


def read_set(
    path: Path,
    encoding: str | None = None,
    allow_pipes: bool = False,
    *,
    complete: bool = True,
    archives: bool = False,
) -> list[Entry]:
    """A Kaldi data directory, lhotse manifests, or audio with a ``.txt`` or ``.lab`` beside each file.

    ``complete`` demands a transcript and a speaker for every utterance.
    """
    path = absolute(path)
    if not path.exists():
        raise file_error(path, "no such file or folder")
    if path.is_dir() and is_data_dir(path):
        return read_data_dir(path, encoding, allow_pipes, complete=complete, archives=archives)
    if (manifest := find_manifest(path) if path.is_dir() else path) and is_manifest(manifest):
        return read_manifests(manifest, encoding, allow_pipes, complete=complete)
    if path.is_file() and path.suffix.lower() in AUDIO_SUFFIXES:
        return _read_files(path.parent, [path], encoding, complete)
    if files := _audio_files(path):
        return _read_files(path, files, encoding, complete)
    raise file_error(
        path, "is not a Kaldi data directory (with wav.scp), lhotse manifests or a folder of audio"
    )


def read_utterances(
    path: Path, encoding: str | None = None, allow_pipes: bool = False, *, transcripts: bool = True
) -> list[Utterance]:
    """A set's utterances in order of id, with the role "train".

    Without ``transcripts``, one that has no transcript has no words, and one that has no speaker takes the
    set's name.
    """
    return utterances_of(
        read_set(path, encoding, allow_pipes, complete=transcripts), _name(absolute(path).name)
    )
