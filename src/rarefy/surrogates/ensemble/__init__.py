"""The members of `gp_ensemble`: their kernel, their warping, and how they are fitted."""
