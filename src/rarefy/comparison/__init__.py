"""Methods over seeds: which runs to make, making one, scoring them, and setting them side by side.

`rarefy compare` and the benchmark share all this. The one puts each run into MLflow, and the other into a
process of its own, with a black box and a time limit.
"""

from rarefy.comparison.outcome import Outcome, attempt
from rarefy.comparison.scores import ScoredRun, Summary, group_by, summarise

__all__ = ["Outcome", "ScoredRun", "Summary", "attempt", "group_by", "summarise"]
