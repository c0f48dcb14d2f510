"""Pronunciation lexicons."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

SILENCE = "SIL"


@dataclass(frozen=True)
class Pronunciation:
    phones: tuple[str, ...]
    probability: float = 1.0


@dataclass(frozen=True)
class Lexicon:
    entries: Mapping[str, tuple[Pronunciation, ...]]
    nonspeech_phones: frozenset[str] = frozenset({SILENCE})  # always holds SILENCE

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """Every phone, SILENCE among them, sorted."""
        used = {phone for variants in self.entries.values() for v in variants for phone in v.phones}
        return tuple(sorted(used | {SILENCE}))

    @cached_property
    def fillers(self) -> frozenset[str]:
        """The words that stand for silence or noise. They are aligned but never scored."""
        return frozenset(
            word
            for word, variants in self.entries.items()
            if all(self.nonspeech_phones.issuperset(v.phones) for v in variants)
        )
