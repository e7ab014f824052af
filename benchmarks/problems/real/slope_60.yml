name: slope_60
description: The worst of 100 slip circles in a random field.
variables:
  xi: {distribution: normal, mean: 0, std: 1, size: 60}
limit_state: {python: 'models.py:slope_60', vectorized: true, fails_below: 1.02}
reference:
  pf: 1.1606e-03
  cov: 0.0049
  how: Importance sampling about each mode's design point, with 190,000 samples.
