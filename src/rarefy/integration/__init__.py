"""Integrating what a surrogate believes: the posterior mean of Pf, and how uncertain it is."""
