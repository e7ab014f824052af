"""Subset simulation, importance densities, and the intervals of sampling."""
