"""Warnings about a model. Each stage has an evaluator of its own, and the last one must still give them."""

from weakref import WeakKeyDictionary

from rarefy.study import Inputs, Study

_notes: WeakKeyDictionary[Inputs, dict[str, str]] = WeakKeyDictionary()


def notes_of(study: Study) -> dict[str, str]:
    """Those of the run so far, by their subjects. The first on a subject stays."""
    return _notes.setdefault(study.inputs, {})  # which a study shares with its checks


def note(study: Study, warning: str, subject: str = "") -> None:
    notes_of(study).setdefault(subject or warning, warning)
