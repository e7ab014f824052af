"""Running the true model."""

from rarefy.evaluation.evaluator import Evaluator

__all__ = ["Evaluator"]
