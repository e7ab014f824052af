name: footings_65_all
description: Differential settlement of 12 footings on a random field of clay.
variables:
  xi: {distribution: normal, mean: 0, std: 1, size: 40}
  dead: {distribution: normal, mean: [420, 520, 560, 590, 510, 500, 600, 570, 520, 580, 540, 430], cov: 0.07, size: 12}
  live: {distribution: gamma, mean: [90, 160, 170, 190, 150, 150, 200, 180, 160, 180, 170, 90], cov: 0.5, size: 12}
  compression: {distribution: lognormal, mean: 0.06, cov: 0.12}
constants:
  spans: [6, 5, 7, 6, 4.5, 6, 7.5, 5, 6, 6.5, 5]
limit_state:
  python: ../models.py:footings_65_all
  vectorized: true
  formula: max(abs(settlement[1:] - settlement[:-1])/spans)
  fails_above: 18
reference:
  pf: 2.3643e-03
  cov: 0.005
  how: Importance sampling about each mode's design point, with 230,000 samples.
