"""The weighted mix of SIR and SAVE (Zhu, Ohtaki and Li, 2007), which sees trends and symmetry alike."""

from pydantic import Field

from rarefy.reduction import ReducerPart
from rarefy.reduction.inverse_regression import SlicedOptions, fit, load


class Options(SlicedOptions):
    """Adds `weight`, the share of SAVE."""

    weight: float = Field(default=0.5, ge=0, le=1)

    @property
    def share_of_save(self) -> float:
        return self.weight


PART = ReducerPart(Options, fit, load)
