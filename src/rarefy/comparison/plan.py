"""Which runs a comparison makes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

from rarefy.arrays import Record
from rarefy.errors import SettingsError

KEYS = ("methods", "seeds")
_MOST_SEEDS = 10_000


@dataclass(frozen=True)
class Plan:
    methods: tuple[str, ...]
    seeds: int

    @classmethod
    def of(cls, settings: Record) -> Self:
        """From the settings `methods`, a list or a text such as `auto,form`, and `seeds`."""
        given, seeds = settings.get("methods"), str(settings.get("seeds"))
        if not (methods := listed(map(str, given) if isinstance(given, list) else [str(given or "")])):
            raise SettingsError("Setting 'methods' names no method. Write it as methods=[auto,form].")
        if not (seeds.isdecimal() and 1 <= int(seeds) <= _MOST_SEEDS):
            raise SettingsError(
                f"Setting 'seeds' cannot be {seeds}. Give how many, from 1 to {_MOST_SEEDS:,}; "
                "'seed' is the first of them."
            )
        return cls(methods, int(seeds))

    def runs(self, first_seed: int) -> list[Record]:
        seeds = range(first_seed, first_seed + self.seeds)
        return [{"method": method, "seed": seed} for method, seed in schedule(self.methods, seeds)]


def listed(words: Iterable[str]) -> tuple[str, ...]:
    """Each item once, from texts such as `auto`, `auto, form` or `[auto,form]`."""
    return tuple(dict.fromkeys(re.findall(r"[^\s,\[\]]+", " ".join(words))))


def schedule(methods: Sequence[str], seeds: Iterable[int]) -> list[tuple[str, int]]:
    """Seed by seed, so that a comparison that is cut short has tried every method."""
    return [(method, seed) for seed in seeds for method in methods]
