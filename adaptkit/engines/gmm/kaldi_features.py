"""The feature options that Kaldi and the Montreal Forced Aligner keep beside a model."""

from __future__ import annotations

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from adaptkit.errors import InputError, file_error
from adaptkit.features.front_end import FeatureOptions, FrontEnd
from adaptkit.features.mfcc import MfccOptions
from adaptkit.formats import kaldi_stream
from adaptkit.formats.text import UNICODE, read_lines, read_text
from adaptkit.runtime.files import write_bytes, write_text
from adaptkit.runtime.options import parse_options

log = logging.getLogger(__name__)

# Our option: Kaldi's name for it, and the Montreal Forced Aligner's.
_MFCC_NAMES = {
    "sample_rate": ("sample-frequency", "sample_frequency"),
    "num_ceps": ("num-ceps", "num_coefficients"),
    "num_mel_bins": ("num-mel-bins", "num_mel_bins"),
    "frame_length_ms": ("frame-length", "frame_length"),
    "frame_shift_ms": ("frame-shift", "frame_shift"),
    "low_freq": ("low-freq", "low_frequency"),
    "high_freq": ("high-freq", "high_frequency"),
    "preemphasis": ("preemphasis-coefficient", "preemphasis_coefficient"),
    "cepstral_lifter": ("cepstral-lifter", "cepstral_lifter"),
    "use_energy": ("use-energy", "use_energy"),
    "window": ("window-type", "window_type"),
    "snip_edges": ("snip-edges", "snip_edges"),
}
# Files that mark what Kaldi's own cannot say.
_PER_UTTERANCE, _NO_AUDIO = "cmvn_per_utterance", "external_features"
MARKS = (_PER_UTTERANCE, _NO_AUDIO)
_IMMATERIAL = {"dither", "energy-floor", "allow-downsample", "allow-upsample", "vtln-low", "vtln-high"}
_ONLY_SETTING = {
    **dict.fromkeys(("raw-energy", "remove-dc-offset", "round-to-power-of-two"), "true"),
    **dict.fromkeys(("htk-compat", "subtract-mean"), "false"),
    "delta-window": "2",
}


def read_flags(path: Path, known: set[str] | None = None) -> dict[str, str]:
    """The ``--name=value`` options in a file, if it exists. Any but the ``known`` must change nothing."""
    flags = {}
    for number, line in read_lines(path, UNICODE) if path.exists() else ():
        for flag in line.partition("#")[0].split():
            name, equals, value = flag.removeprefix("--").partition("=")
            name, value = name.replace("_", "-").lower(), value.lower() if equals else "true"
            if not flag.startswith("--"):
                raise file_error(path, f"expected --name=value, not '{flag}'", number)
            if known is None or name in known:
                flags[name] = value
            elif name not in _IMMATERIAL and _ONLY_SETTING.get(name) != value:
                raise file_error(path, f"the option {flag} is not supported", number)
    return flags


def _parsed(cls: Any, values: Mapping[str, Any], path: Path) -> Any:
    try:
        return parse_options(cls, values, "features")
    except InputError as error:
        raise file_error(path, str(error)) from None


def _count(path: Path, flags: Mapping[str, Any], name: str, default: int, most: int) -> int:
    value = str(flags.get(name, default))
    if value not in map(str, range(most + 1)):
        raise file_error(path, f"{name} is {value}, but must be a whole number up to {most}")
    return int(value)


def _mfcc_conf(folder: Path, given: Path | None) -> MfccOptions:
    places = [folder / "conf" / "mfcc.conf", folder / "mfcc.conf"]
    places += [parent / "conf" / "mfcc.conf" for parent in folder.parents[:3]]  # the recipe's own
    path = given or next((place for place in places if place.is_file()), None)
    if path is None:
        log.warning("%s has no conf/mfcc.conf: audio is analysed at 16 kHz with --use-energy=false", folder)
        return MfccOptions()
    if not path.is_file():
        raise file_error(path, "no such file (mfcc_conf)")
    ours = {kaldi: name for name, (kaldi, _) in _MFCC_NAMES.items()}
    values = {ours[name]: value for name, value in read_flags(path, set(ours)).items()}
    options: MfccOptions = _parsed(MfccOptions, {"use_energy": True, **values}, path)  # Kaldi's default
    return options


def kaldi_front_end(folder: Path, mfcc_conf: Path | None) -> FrontEnd:
    cmvn = read_flags(folder / "cmvn_opts", {"norm-means", "norm-vars"})
    if (folder / "online_cmvn").exists():
        raise file_error(folder / "online_cmvn", "online mean normalisation is not supported")
    path = folder / "delta_opts"
    scope = "utterance" if (folder / _PER_UTTERANCE).exists() else "speaker"
    values = {
        "source": "archive" if (folder / _NO_AUDIO).exists() else "audio",
        "normalise": "none" if cmvn.get("norm-means") == "false" else scope,
        "deltas": _count(path, read_flags(path, {"delta-order"}), "delta-order", 2, 2),
        "mfcc": _mfcc_conf(folder, mfcc_conf),
    }
    options, context, projection = _parsed(FeatureOptions, values, path), None, None
    if (folder / "final.mat").exists():
        path, projection = folder / "splice_opts", kaldi_stream.read_matrix(folder / "final.mat")
        flags = read_flags(path, {"left-context", "right-context"})
        context = _count(path, flags, "left-context", 4, 50), _count(path, flags, "right-context", 4, 50)
    return FrontEnd(options, context, projection, cmvn.get("norm-vars") == "true")


def aligner_front_end(path: Path) -> FrontEnd:
    """From the ``meta.json`` of a Montreal Forced Aligner model."""
    try:
        features = dict(json.loads(read_text(path, UNICODE))["features"])
    except (ValueError, LookupError, TypeError):
        raise file_error(path, "it is not JSON with a 'features' section") from None
    if features.get("type", "mfcc") != "mfcc":
        raise file_error(path, f"features of type {features['type']} are not supported")
    mfcc = {name: features[theirs] for name, (_, theirs) in _MFCC_NAMES.items() if theirs in features}
    values = {
        "normalise": "speaker" if features.get("uses_cmvn", True) else "none",
        "deltas": 2 if features.get("uses_deltas", True) else 0,
        "mfcc": _parsed(MfccOptions, mfcc, path),
    }
    options = _parsed(FeatureOptions, values, path)
    if not (matrix := path.with_name("lda.mat")).exists():
        return FrontEnd(options)
    left, right = (_count(path, features, f"splice_{side}_context", 3, 50) for side in ("left", "right"))
    return FrontEnd(options, (left, right), kaldi_stream.read_matrix(matrix))


def write_mfcc_conf(path: Path, options: MfccOptions) -> None:
    flags = [f"--{kaldi}={str(getattr(options, name)).lower()}" for name, (kaldi, _) in _MFCC_NAMES.items()]
    write_text(path, "\n".join([*flags, "--dither=0", "--allow-downsample=true"]) + "\n")


def write_front_end(folder: Path, front_end: FrontEnd) -> None:
    """The files that Kaldi's scripts read, and ``conf/mfcc.conf``."""
    options = front_end.options
    write_mfcc_conf(folder / "conf" / "mfcc.conf", options.mfcc)
    write_text(folder / "cmvn_opts", "--norm-means=false\n" if options.normalise == "none" else "\n")
    if options.normalise == "utterance":
        write_text(folder / _PER_UTTERANCE, "Compute CMVN statistics for each utterance, not each speaker.\n")
    if options.source == "archive":
        write_text(folder / _NO_AUDIO, "The model was trained on given features, not on conf/mfcc.conf's.\n")
    if front_end.context is None:
        write_text(folder / "delta_opts", f"--delta-order={options.deltas}\n")
    else:
        write_text(
            folder / "splice_opts", "--left-context={} --right-context={}\n".format(*front_end.context)
        )
    if front_end.projection is not None:
        write_bytes(folder / "final.mat", kaldi_stream.BINARY_MARK + kaldi_stream.reals(front_end.projection))
