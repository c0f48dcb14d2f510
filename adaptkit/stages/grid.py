"""Experiments: methods x settings x amounts x draws, as the config states them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from adaptkit.errors import InputError, unknown_name
from adaptkit.runtime.options import Positive, PositiveInt, describe_options, parse_options

Mode = Literal["supervised", "unsupervised"]

_AMOUNT = re.compile(r"all|[1-9]\d*|(?=.*[1-9])\d+(\.\d+)?(s|min)")


@dataclass(frozen=True)
class Row:
    """One method at one setting. An option that holds a list is chosen on the development speakers."""

    method: str
    setting: str | None  # None: name it after the options that end up in force
    options: Mapping[str, Any]
    amounts: tuple[str, ...]
    draws: int

    @property
    def tuned(self) -> list[str]:
        return [name for name, value in self.options.items() if isinstance(value, list)]

    @property
    def candidates(self) -> list[dict[str, Any]]:
        """Every combination of the listed values; the earliest wins a tie."""
        names = self.tuned
        combinations = itertools.product(*(self.options[name] for name in names))
        return [{**self.options, **dict(zip(names, values, strict=True))} for values in combinations]

    def label(self, chosen: Mapping[str, Any], *classes: Any) -> str:
        """Its own name, or else the options that were tuned or differ from these dataclasses' defaults."""
        defaults = {option.name: option.default for cls in classes for option in fields(cls)}
        notable = {k: v for k, v in chosen.items() if k in self.tuned or v != defaults[k]}
        return self.setting or describe_options(notable) or "default"


@dataclass(frozen=True, eq=False)
class Experiment:
    name: str
    title: str
    system: str
    mode: Mode
    speakers: tuple[str, ...] | None  # test speakers with any of these tags; None for all
    lm_weight_scale: float  # multiplies the LM weight that the development speakers chose
    skip: str | None  # why it cannot run on this corpus
    rows: tuple[Row, ...]


@dataclass(frozen=True)
class _RowConfig:
    method: str
    setting: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    sweep: dict[str, list[Any]] = field(default_factory=dict)  # one reported row for each combination
    amounts: tuple[int | str, ...] | None = None
    draws: PositiveInt | None = None


@dataclass(frozen=True)
class _ExperimentConfig:
    title: str
    amounts: tuple[int | str, ...]
    rows: dict[str, Any]
    mode: Mode = "supervised"
    system: str = "main"
    speakers: tuple[str, ...] | None = None
    draws: PositiveInt = 1
    lm_weight_scale: Positive = 1.0
    skip: str | None = None


def _amounts(values: tuple[int | str, ...]) -> tuple[str, ...]:
    for value in values:
        if not _AMOUNT.fullmatch(str(value)):
            raise InputError(f"amount '{value}' is not a number of utterances, a time (30s, 5min) or 'all'")
    return tuple(dict.fromkeys(map(str, values)))


def _rows(spec: _RowConfig, experiment: _ExperimentConfig, defaults: Mapping[str, Any]) -> list[Row]:
    if spec.method == "none":  # the baseline is part of every experiment
        return []
    if spec.method not in defaults:
        raise unknown_name("method", spec.method, ["none", *defaults])
    amounts = _amounts(spec.amounts or experiment.amounts)
    rows = []
    for values in itertools.product(*spec.sweep.values()):
        swept = dict(zip(spec.sweep, values, strict=True))
        setting = " ".join(filter(None, [spec.setting, describe_options(swept)])) or None
        options = {**defaults[spec.method], **spec.options, **swept}
        if empty := [name for name, value in options.items() if value == []]:
            raise InputError(f"method.{spec.method}.{empty[0]} lists no value to choose from")
        rows.append(Row(spec.method, setting, options, amounts, spec.draws or experiment.draws))
    return rows


def _experiment(name: str, values: Mapping[str, Any], config: Mapping[str, Any]) -> Experiment:
    spec = parse_options(_ExperimentConfig, values, f"experiments.{name}")
    if config["systems"].get(spec.system) is None:
        raise unknown_name("system", spec.system, config["systems"])
    rows = [
        row
        for label, entry in spec.rows.items()
        if entry is not None
        for row in _rows(
            parse_options(_RowConfig, entry, f"experiments.{name}.rows.{label}"), spec, config["method"]
        )
    ]
    return Experiment(
        name, spec.title, spec.system, spec.mode, spec.speakers, spec.lm_weight_scale, spec.skip, tuple(rows)
    )


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _grid(config: Mapping[str, Any], experiments: Mapping[str, Any]) -> dict[str, Any]:
    """The user's own grid. What it leaves open comes from the recipe's first experiment in that mode."""
    first = next(iter(experiments.values()))
    modes = _listed(config["mode"] or first.get("mode", "supervised"))
    grids = {}
    for mode in modes:
        if mode not in ("supervised", "unsupervised"):
            raise unknown_name("mode", str(mode), ["supervised", "unsupervised"])
        model = next((e for e in experiments.values() if e.get("mode", "supervised") == mode), first)
        methods = config["methods"]
        if methods is None:
            methods = [row["method"] for row in model["rows"].values() if row]
        grids["grid" if len(modes) == 1 else f"grid_{mode}"] = {
            "title": f"{mode.capitalize()} adaptation",
            "mode": mode,
            "amounts": model["amounts"] if config["amounts"] is None else _listed(config["amounts"]),
            "draws": 1 if config["draws"] is None else config["draws"],
            "rows": {str(method): {"method": str(method)} for method in _listed(methods)},
            **{key: model[key] for key in ("system", "speakers") if key in model},
        }
    return grids


def read_experiments(config: Mapping[str, Any]) -> list[Experiment]:
    """The experiments to run. A null experiment or row is one that a later config file took out."""
    experiments = {name: values for name, values in config["experiments"].items() if values is not None}
    if config["only"]:
        for name in _listed(config["only"]):
            if name not in experiments:
                raise unknown_name("experiment", str(name), experiments)
        experiments = {name: experiments[name] for name in _listed(config["only"])}
    if any(config[key] is not None for key in ("methods", "amounts", "mode", "draws")):
        experiments = _grid(config, experiments)
    return [_experiment(name, values, config) for name, values in experiments.items()]
