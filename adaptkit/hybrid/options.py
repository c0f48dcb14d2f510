"""The hybrid's options; conf/network/paper.yaml and conf/method/speaker_space.yaml explain each."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Annotated, Literal

from annotated_types import Ge, Lt

from adaptkit.runtime.options import Count, NonNegative, Positive, PositiveInt
from adaptkit.runtime.store import LATER


@dataclass(frozen=True)
class TrainingOptions:
    epochs: PositiveInt = 30
    bias_epochs: Count = 2
    learning_rate: Positive = 0.005
    weight_decay: NonNegative = 0.05
    dropout: Annotated[float, Ge(0), Lt(1)] = 0.0
    chunk: PositiveInt = 48
    batch: PositiveInt = 32


@dataclass(frozen=True)
class NetworkOptions:
    hidden: PositiveInt = 40
    speaker_dims: PositiveInt = 2
    outputs: Literal["phone", "state"] = "phone"
    input_window: Count = 2
    delays: tuple[PositiveInt, ...] = (1, 2)
    output_window: Count = 1
    training: TrainingOptions = field(default_factory=TrainingOptions)
    seeds: PositiveInt = field(default=1, metadata=LATER)

    @property
    def margin(self) -> int:
        """How far the two windows reach together, on each side of a frame."""
        return self.input_window + self.output_window


@dataclass(frozen=True)
class SpeakerSpace:
    points: PositiveInt = 5
    combine: Literal["max", "sum"] = "max"
    nbest: PositiveInt = 10
