"""The numerical policy of everything that runs on torch: exact solvers, and the choice of device."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rarefy.errors import SettingsError

if TYPE_CHECKING:
    import torch


@contextmanager
def exact_solvers() -> Iterator[None]:
    """Cholesky factors at every size. Above 800 points GPyTorch would approximate, and distort variances."""
    from gpytorch import settings

    with (
        settings.fast_computations(covar_root_decomposition=False, log_prob=False, solves=False),
        settings.fast_pred_var(False),
        settings.max_cholesky_size(2**31),
    ):
        yield


def device_for(accelerator: str) -> "torch.device":
    """The device that `accelerator` means. `auto` passes over Apple's GPU, which has no float64."""
    import torch

    if accelerator != "cpu" and torch.cuda.is_available():
        return torch.device("cuda")
    if accelerator in ("auto", "cpu"):
        return torch.device("cpu")
    raise SettingsError(
        f"Setting 'accelerator' is '{accelerator}', but torch finds no CUDA device. "
        "Set accelerator=auto, or install a CUDA build of torch."
    )
