"""The parts that a stage can be given, what they hand to each other, and the tables that list them."""

import importlib
import sys
from collections.abc import Mapping, Set
from dataclasses import KW_ONLY, dataclass
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any, ClassVar, Generic, Protocol, TypeVar, runtime_checkable

from rarefy.core.options import Feature, PartOptions
from rarefy.errors import SettingsError, did_you_mean

OptionsT = TypeVar("OptionsT", bound=PartOptions)
FnT = TypeVar("FnT")


class Handover:
    """A frozen dataclass of arrays and JSON values that one part leaves for another.

    Attributes:
        paid_for: in words, the model calls that are lost if no part reads it; empty for a mere hint.
    """

    paid_for: ClassVar[str] = ""


@runtime_checkable
class SelfTesting(Protocol):
    """A reducer or surrogate that tests its own fit."""

    @property
    def misfits(self) -> list[str]:
        """A sentence for each test that failed. With any, the run has not converged."""


@dataclass(frozen=True)
class Part(Generic[OptionsT, FnT]):
    """An entry in a stage's table: its settings, its function, and the handovers that it writes and reads."""

    options: type[OptionsT]
    run: FnT
    _: KW_ONLY
    gives: Set[type[Handover]] = frozenset()
    accepts: Set[type[Handover]] = frozenset()


PartT = TypeVar("PartT", bound=Part[Any, Any])


@dataclass(frozen=True)
class PartTable(Generic[PartT]):
    """The parts of one stage, by kind. Each is imported when it is first asked for.

    Attributes:
        group: the entry points through which other packages add kinds.
        bundled: for each of Rarefy's own kinds, the module that has it as `PART`.
    """

    stage: str
    part_type: type[PartT]
    group: str
    bundled: Mapping[str, str]

    @property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys([*self.bundled, *sorted(installed(self.group).names)]))

    def __getitem__(self, kind: str) -> PartT:
        if kind in installed(self.group).names:
            part = load_installed(self.group, kind, self.bundled.get(kind))
        elif kind in self.bundled:
            part = importlib.import_module(self.bundled[kind]).PART
        else:
            raise SettingsError(
                f"{self.stage}.kind '{kind}' is unknown. {did_you_mean(kind, self.kinds)} "
                "If another package brings it, install that package."
            )
        if not isinstance(part, self.part_type):
            raise SettingsError(
                f"The entry point '{kind}' in {self.group} is no rarefy.extend.{self.part_type.__name__}. "
                "Mend or remove the package that brings it."
            )
        return part

    def providing(self, feature: Feature) -> str:
        """The first kind that offers this feature with its default options."""
        return next(kind for kind in self.bundled if feature in self[kind].options(kind=kind).provides())


def installed(group: str) -> EntryPoints:
    return _scan(group, tuple(sys.path))


@cache
def _scan(group: str, search_path: tuple[str, ...]) -> EntryPoints:
    """Once for each search path, since it reads a file of every package, and each refit asks for parts."""
    return entry_points(group=group)


def load_installed(group: str, name: str, bundled: object = None) -> object:
    """What another package has registered under this name. `bundled` is what Rarefy has under it, if any."""
    first, *others = installed(group).select(name=name)
    if rival := bundled or next((each.value for each in others if each.value != first.value), None):
        raise SettingsError(
            f"Both {rival} and {first.value} are '{name}' in {group}. Rename the entry point of the second, "
            "or uninstall its package."
        )
    try:
        return first.load()
    except Exception as error:
        raise SettingsError(
            f"'{name}' in {group} cannot be loaded from {first.value}: {error!r}. Mend or remove its package."
        ) from error
