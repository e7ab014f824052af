"""The setting `verify`: further true calls that correct a surrogate's Pf and put its error into the interval.

The surrogate decides only where the calls go and what they are compared with. The estimate is a weighted sum
of their outcomes, so a poor surrogate widens the interval and does not move its centre.
"""
