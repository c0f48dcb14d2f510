"""A system's model and graph as a job refers to them: by key, loaded once in each process."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from adaptkit.hmm.alignment import AlignOptions
from adaptkit.hmm.listener import Listener
from adaptkit.hmm.recogniser import Recogniser
from adaptkit.runtime.store import Key, Store
from adaptkit.search.decoder import SearchOptions
from adaptkit.search.graph import SearchGraph
from adaptkit.stages.context import System
from adaptkit.stages.features import Speech
from adaptkit.stages.rounds import Adapter
from adaptkit.stages.task import graph_key, phone_lexicon
from adaptkit.stages.train import load_recogniser, model_key


@dataclass(frozen=True)
class Engine:
    """Without a graph it aligns the corpus's transcripts; with one it decodes, and aligns what it decodes."""

    store: Store
    model: Key
    align: AlignOptions
    graph: Key | None = None
    search: SearchOptions | None = None
    phone_loop: bool = False

    @staticmethod
    def for_aligning(system: System) -> Engine:
        return Engine(system.store, model_key(system), system.options(AlignOptions, "align"))

    @staticmethod
    def for_decoding(system: System, search: SearchOptions) -> Engine:
        base, phone_loop = Engine.for_aligning(system), system.config["task"]["kind"] == "phone_loop"
        return Engine(base.store, base.model, base.align, graph_key(system), search, phone_loop)

    @functools.cached_property
    def identity(self) -> str:
        """Stands for the engine in a key. It leaves out the folder, so that a folder can be moved."""
        return repr((self.model.digest, self.align, self.graph and self.graph.digest, self.search))

    @property
    def recogniser(self) -> Recogniser:
        return load_recogniser(self.store, self.model)

    @property
    def adapter(self) -> Adapter:
        return _adapter(self)

    def frames(self, speech: Speech) -> list[np.ndarray]:
        return self.recogniser.front_end(speech.cepstra())


@functools.lru_cache(maxsize=1)
def _graph(store: Store, key: Key) -> SearchGraph:
    return SearchGraph.from_artefact(store.load(key))


@functools.lru_cache(maxsize=2)
def _adapter(engine: Engine) -> Adapter:
    recogniser = engine.recogniser
    lexicon = phone_lexicon(recogniser.lexicon) if engine.phone_loop else recogniser.lexicon
    graph = None if engine.graph is None else _graph(engine.store, engine.graph)
    listener = Listener(recogniser.unadapted, lexicon, engine.align, graph, engine.search or SearchOptions())
    return Adapter(recogniser, listener)
