"""From a row of an experiment to the methods that it asks for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from adaptkit.errors import InputError
from adaptkit.methods.base import Method, method_class
from adaptkit.runtime.options import Count, PositiveInt, parse_options
from adaptkit.runtime.store import Key, make_key
from adaptkit.stages.grid import Row

_OTHER_PIPELINES = {"speaker_space": "waxholm", "spectral_mapping": "korean_words"}


@dataclass(frozen=True)
class StageOptions:
    """The options of a method's config that the adapt stage carries out; see docs/configuration.md."""

    iterations: PositiveInt = 1
    prior_from: Literal["train", "others", "self", "population"] = "train"
    prior_speakers: Count | None = None
    fit_rounds: PositiveInt = 1


@dataclass(frozen=True, eq=False)
class Setting:
    """A method with one value for each option."""

    name: str
    method: Method
    stage: StageOptions
    options: Mapping[str, Any]

    @cached_property
    def key(self) -> Key:
        return make_key("setting", self.name, self.method.revision, self.method, self.method.fit_options())

    @property
    def fitted(self) -> bool:
        """Whether it learns from other speakers. A method that can do without them has ``prior_optional``."""
        alone = self.stage.prior_speakers == 0 and self.stage.prior_from == "train"
        return self.method.fit_options() is not None and not alone

    def label(self, row: Row) -> str:
        return row.label(self.options, self.method, self.stage)


def make_setting(name: str, options: Mapping[str, Any]) -> Setting:
    if name in _OTHER_PIPELINES:
        raise InputError(f"{name} does not adapt a GMM-HMM; it runs in recipe={_OTHER_PIPELINES[name]}")
    own = {key: value for key, value in options.items() if key not in StageOptions.__annotations__}
    staged = {key: value for key, value in options.items() if key not in own}
    method = parse_options(method_class(name), own, f"method.{name}")
    setting = Setting(name, method, parse_options(StageOptions, staged, f"method.{name}"), options)
    if method.fit_options() is not None and not (setting.fitted or method.prior_optional):
        raise InputError(f"method.{name}.prior_speakers=0: {name} needs speakers to learn from")
    return setting


def candidates(row: Row) -> list[Setting]:
    return [make_setting(row.method, options) for options in row.candidates]
