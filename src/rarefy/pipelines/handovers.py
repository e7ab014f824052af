"""Handovers as a dataset holds them: in one record, each under the name of its class."""

from collections.abc import Iterable
from dataclasses import asdict, astuple, fields
from typing import Any

from rarefy.arrays import Record
from rarefy.core.parts import Handover
from rarefy.estimators import handovers as own
from rarefy.numerics.sampling.genealogy import Level
from rarefy.surrogates.blind_spots import BlindSpots

# Format 1 has these in other forms: with their fields side by side, as a list, or under another key.
_FLAT = (own.Centres, own.FailurePoints, own.Levels, own.PopulationLimit, own.RandomTests, own.SearchOutcome)
_LISTED: dict[type, str] = {own.SampledAnswer: "answer", own.Correction: "correction"}
_RENAMED: dict[type, str] = {BlindSpots: "blind_spots", own.ScreenedExpansion: "screened_expansion"}


def from_handovers(handovers: Iterable[Any]) -> Record:
    record: Record = {}
    for each in handovers:
        if (kind := type(each)) in _LISTED:
            record[_LISTED[kind]] = list(astuple(each))
        else:
            record |= asdict(each) if kind in _FLAT else {_RENAMED.get(kind, kind.__name__): asdict(each)}
    return record


def to_handovers(record: Record, kinds: Iterable[Any]) -> tuple[Handover, ...]:
    """Those of these kinds that the record holds. A field that its release did not have takes its default."""
    found = []
    for kind in kinds:
        if kind in _FLAT and (flat := {f.name: record[f.name] for f in fields(kind) if f.name in record}):
            if kind is own.Levels:
                flat["levels"] = [Level(**each) for each in flat["levels"]]
                flat["last_if_safe"] = Level(**flat["last_if_safe"])
            found.append(kind(**flat))
        elif kind in _LISTED and record.get(_LISTED[kind]):
            found.append(kind(*record[_LISTED[kind]]))
        elif (key := _RENAMED.get(kind, kind.__name__)) in record:
            found.append(kind(**record[key]))
    return tuple(found)
