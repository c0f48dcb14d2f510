"""The unit of work and of storage: one speaker under one condition, over all its training sets and folds."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from adaptkit.runtime.artefact import Artefact
from adaptkit.runtime.store import Key, Store, make_key
from adaptkit.stages.context import System
from adaptkit.stages.templates.features import load_words
from adaptkit.templates.design import SpokenWords
from adaptkit.templates.dtw import recognise
from adaptkit.templates.mapping import Mapper, SpectralMapping

_REVISION = 1


@dataclass(frozen=True)
class Mapping:
    options: SpectralMapping
    points: Key
    sets: tuple[tuple[int, ...], ...]  # the training words of each draw


@dataclass(frozen=True)
class Cell:
    speaker: Key
    prototype: Key | None  # None: the speaker's own templates
    mapping: Mapping | None = None

    @property
    def adaptation(self) -> Key:
        """``differences`` (draws, folds, M, D) and ``ranks`` (draws, folds); rank 0 where nothing trained."""
        return make_key("spectral_mapping", _REVISION, self)

    @property
    def recognition(self) -> Key:
        """``heard`` (draws, recordings): word numbers, or -1; and ``errors``, their total over the draws."""
        return make_key("recognised_words", _REVISION, self)


@functools.lru_cache(maxsize=4)
def _mapper(store: Store, prototype: Key, fold: int, options: SpectralMapping, points: Key) -> Mapper:
    """The prototype says every word, so template n is that of word n."""
    source = load_words(store, prototype)
    templates = source.patterns.select(source.templates(fold).values())
    return Mapper.of(options, templates, store.load(points).arrays["points"])


def _mappers(store: Store, cell: Cell, folds: int) -> list[Mapper]:
    assert cell.prototype and cell.mapping
    return [
        _mapper(store, cell.prototype, k, cell.mapping.options, cell.mapping.points) for k in range(folds)
    ]


def _estimate(store: Store, cell: Cell) -> Artefact:
    assert cell.mapping
    spoken = load_words(store, cell.speaker)
    mappers = _mappers(store, cell, spoken.folds)
    ranks = np.zeros((len(cell.mapping.sets), spoken.folds), np.int32)
    shape = (*ranks.shape, mappers[0].weights.shape[1], spoken.patterns.frames.shape[1])
    differences = np.zeros(shape, np.float32)
    for fold, mapper in enumerate(mappers):
        training = spoken.training(fold)
        for draw, chosen in enumerate(cell.mapping.sets):
            if words := [word for word in chosen if word in training]:
                estimate = mapper.estimate(words, spoken.patterns.select(training[word] for word in words))
                differences[draw, fold], ranks[draw, fold] = estimate.differences, estimate.rank
    return Artefact({"differences": differences, "ranks": ranks})


def _hear_mapped(store: Store, cell: Cell, spoken: SpokenWords) -> np.ndarray:
    differences = store.load(cell.adaptation).arrays["differences"]
    heard = np.full((len(differences), len(spoken.words)), -1)
    for fold, mapper in enumerate(_mappers(store, cell, spoken.folds)):
        tests = spoken.tests(fold)
        words = spoken.patterns.select(tests)
        for draw in range(len(differences)):
            heard[draw, tests], _ = recognise(words, mapper.apply(differences[draw, fold]))
    return heard


def _hear_unmapped(store: Store, cell: Cell, spoken: SpokenWords) -> np.ndarray:
    source = load_words(store, cell.prototype) if cell.prototype else spoken
    heard = np.full((1, len(spoken.words)), -1)
    for fold in range(spoken.folds):
        if chosen := source.templates(fold) if cell.prototype else source.training(fold):
            tests = spoken.tests(fold)
            nearest, _ = recognise(spoken.patterns.select(tests), source.patterns.select(chosen.values()))
            heard[0, tests] = np.where(nearest < 0, -1, np.array(list(chosen))[nearest])
    return heard


def _adapt(task: tuple[Store, Cell]) -> None:
    store, cell = task
    store.ensure(cell.adaptation, lambda: _estimate(store, cell))


def _decode(task: tuple[Store, Cell]) -> None:
    store, cell = task

    def make() -> Artefact:
        spoken = load_words(store, cell.speaker)
        heard = (_hear_mapped if cell.mapping else _hear_unmapped)(store, cell, spoken)
        errors = int((heard != spoken.words)[:, spoken.scored].sum())
        return Artefact({"heard": heard.astype(np.int32)}, {"errors": errors})

    store.ensure(cell.recognition, make)


def adapt_cells(system: System, cells: Iterable[Cell], label: str) -> None:
    missing = [c for c in dict.fromkeys(cells) if c.mapping and not system.store.has(c.adaptation)]
    system.jobs.run(_adapt, [(system.store, cell) for cell in missing], label)


def decode_cells(system: System, cells: Iterable[Cell], label: str) -> None:
    """Recognise the cells' scored words, adapting first where that is still to do."""
    missing = [cell for cell in dict.fromkeys(cells) if not system.store.has(cell.recognition)]
    adapt_cells(system, missing, label)
    system.jobs.run(_decode, [(system.store, cell) for cell in missing], label)


def ranks(system: System, cell: Cell) -> np.ndarray:
    """Of an adapted cell: the eigenvalues kept in each draw and fold that had words to train on."""
    stored: np.ndarray = system.store.load(cell.adaptation).arrays["ranks"]
    return stored[stored > 0]


def errors(system: System, cell: Cell) -> int:
    """Of a cell that has been decoded."""
    return int(system.store.load(cell.recognition).meta["errors"])
