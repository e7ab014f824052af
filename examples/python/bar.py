"""The stretch of a bar of many segments, with its gradient from torch's autograd."""

import torch


def stretch(E, area, load):
    inputs = {"E": E, "area": area, "load": load}
    leaves = {name: torch.tensor(x, dtype=torch.float64, requires_grad=True) for name, x in inputs.items()}
    length = 5000 / len(area)
    value = (1000 * leaves["load"] * length / (leaves["E"] * leaves["area"])).sum()
    value.backward()
    return {"value": value.item(), "gradient": {name: leaf.grad.numpy() for name, leaf in leaves.items()}}
