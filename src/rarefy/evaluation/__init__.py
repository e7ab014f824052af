"""Running the true model."""

from rarefy.evaluation.evaluator import Evaluator
from rarefy.evaluation.kinds import model_digest

__all__ = ["Evaluator", "model_digest"]
