"""Sweeps, lifetimes, evidence and sizing. Each is a set of weighted events on one model or one surrogate.

An event is a `Scenario`, and its probability a `Share`. `learning.py` finds the shares on a surrogate and
`sampling.py` on the true model; `answers.py` adds them up.
"""
