"""Choosing a method, and fitting, saving and loading what it learns from other speakers."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from adaptkit.engines.adaptation import Adapter, Speech, fit_priors
from adaptkit.engines.base import Engine
from adaptkit.enrolment.model import Model, PathLike, as_model
from adaptkit.errors import InputError, file_error, unknown_name
from adaptkit.methods.base import Prior
from adaptkit.runtime.artefact import Artefact, DamagedArtefact, read_artefact, write_artefact
from adaptkit.runtime.files import as_path
from adaptkit.runtime.progress import progress_bar
from adaptkit.stages.config import CONF_DIR, choices
from adaptkit.stages.settings import Setting, make_setting

log = logging.getLogger(__name__)

DEFAULT_METHOD = "auto"
_KIND = "speaker prior"
_SAMPLED_MEANS = 64


def _setting(name: str, options: Mapping[str, Any], engine: Engine) -> Setting:
    """The method's own defaults, since there are no development speakers to tune on."""
    if name not in choices("method"):
        raise unknown_name("method", name, choices("method"))
    for option in ("prior_from", "prior_speakers"):
        if option in options:
            raise InputError(f"method.{name}.{option} is for recipes; here a prior comes from fit-prior")
    configured = yaml.safe_load((CONF_DIR / "method" / f"{name}.yaml").read_text(encoding="utf-8"))
    rounds = {
        key: configured[key] for key in ("iterations", "fit_rounds") if type(configured.get(key)) is int
    }
    return make_setting(name, {**rounds, **engine.method_defaults(name, configured), **options})


def _sample(engine: Engine) -> np.ndarray:
    """Some means, which tell a model from others yet survive the rounding of an export."""
    means = engine.streams[0].means
    return means[:: max(1, len(means) // _SAMPLED_MEANS)]


def _read_prior(path: Path, engine: Engine) -> tuple[Mapping[str, Any], list[Prior]]:
    try:
        stored = read_artefact(path, _KIND)
    except FileNotFoundError:
        raise file_error(path, "no such file (prior=)") from None
    except DamagedArtefact as damage:
        raise file_error(path, f"it is truncated, or not a prior that fit-prior wrote ({damage})") from None
    sample, sizes = stored.arrays["means"], [[len(stream), stream.dim] for stream in engine.streams]
    if stored.meta["sizes"] != sizes or not np.allclose(sample, _sample(engine), rtol=1e-3, atol=1e-3):
        raise file_error(path, f"the prior was fitted for another model, {stored.meta['model']}")
    priors: list[dict[str, np.ndarray]] = [{} for _ in sizes]
    for name, array in stored.arrays.items():
        stream, dot, field = name.partition(".")
        if dot:
            priors[int(stream)][field] = array
    return stored.meta, list(priors)


def choose_adapter(
    engine: Engine, method: str | None, options: Mapping[str, Any], prior: PathLike | None
) -> tuple[Setting, Adapter]:
    """A prior brings its method and options with it. Those that ``fit`` depended on cannot change."""
    if prior is None:
        setting, priors = _setting(method or DEFAULT_METHOD, options, engine), None
        if setting.fitted and not setting.method.prior_optional:
            raise InputError(f"{setting.name} learns from other speakers: run fit-prior, and give prior=FILE")
    else:
        path = as_path(prior)
        meta, priors = _read_prior(path, engine)
        if method not in (None, meta["method"]):
            raise file_error(path, f"it is a prior for method={meta['method']}, not for {method}")
        fitted = _setting(meta["method"], meta["options"], engine)
        setting = _setting(meta["method"], {**meta["options"], **options}, engine)
        if meta["revision"] != setting.method.revision:
            raise file_error(path, f"it was fitted by another version of {setting.name}: fit it again")
        if setting.method.fit_options() != fitted.method.fit_options():
            raise file_error(path, f"it was fitted with other options: {fitted.method.fit_options()}")
    return setting, Adapter(setting.method, priors, setting.stage.iterations)


def fit_prior(
    model: Model | PathLike,
    data: PathLike,
    out: PathLike,
    *,
    method: str = DEFAULT_METHOD,
    options: Mapping[str, Any] | None = None,
) -> None:
    """Learn how the speakers in ``data`` differ from the model, and save that for ``enroll(prior=out)``."""
    model, target = as_model(model), as_path(out)
    engine = model._engine
    setting = _setting(method, options or {}, engine)
    if not setting.fitted:
        raise InputError(f"{method} learns nothing from other speakers, so it has no prior to fit")
    if target.exists():
        try:
            read_artefact(target, _KIND)
        except DamagedArtefact:
            raise file_error(target, "it exists and is not a prior, so it is left alone") from None
    recordings, speakers = model._recordings(data), []
    if len(recordings.by_speaker) < 2:
        raise file_error(recordings.path, "a prior needs several speakers, each in a subfolder or in utt2spk")
    recordings.prepare_alignment()
    with progress_bar("aligning", len(recordings.by_speaker)) as advance:
        for speaker in recordings.by_speaker:
            usable = []
            for utterance, aligned in recordings.aligned(speaker):
                if isinstance(aligned, str):
                    log.warning("skipped %s: %s", utterance.id, aligned)
                else:
                    usable.append(aligned)
            speakers += [Speech(speaker, tuple(usable))] if usable else []
            advance()
    if len(speakers) < 2:
        raise file_error(recordings.path, "fewer than two speakers have speech that could be aligned")

    priors = fit_priors(setting.method, engine, speakers, setting.stage.fit_rounds)
    arrays = {
        f"{stream}.{name}": array for stream, prior in enumerate(priors) for name, array in prior.items()
    }
    given = {k: str(v) if isinstance(v, Path) else v for k, v in dataclasses.asdict(setting.method).items()}
    meta = {
        "method": method,
        "revision": setting.method.revision,
        "options": {name: given.get(name, value) for name, value in (options or {}).items()},
        "model": str(model._source),
        "sizes": [[len(stream), stream.dim] for stream in engine.streams],
    }
    write_artefact(target, _KIND, Artefact({"means": _sample(engine), **arrays}, meta))
    seconds = sum(speech.num_frames for speech in speakers) / engine.input.frame_rate
    log.info("fitted %s on %d speakers and %.0f s of speech: %s", method, len(speakers), seconds, target)
