name: girder_checks
description: Strength and serviceability of the same girder, from one set of calls.
variables:
  E: {distribution: lognormal, mean: 3.3e+7, cov: 0.06}
  spring: {distribution: lognormal, mean: 2.0e+4, cov: 0.3}
  strength: {distribution: lognormal, mean: 3.4e+4, cov: 0.09}
  decay: {distribution: gamma, mean: 8.0e-4, cov: 0.5}
  b: {distribution: normal, mean: 0.4, cov: 0.05, size: 12}
  h: {distribution: normal, mean: [0.72, 0.66, 0.6, 0.55, 0.52, 0.52, 0.54, 0.55, 0.54, 0.52, 0.48, 0.45], cov: 0.03, size: 12}
  q: {distribution: normal, mean: [15, 16, 14, 15, 16, 14, 15, 16, 14, 15, 16, 14], cov: 0.1, size: 12}
  p: {distribution: lognormal, mean: [16, 26, 11, 21, 6, 16, 26, 11, 21, 6, 16, 26], cov: 0.2, size: 12}
  traffic: {distribution: gumbel, mean: 1, std: 0.2}
constants: {left: 1, right: 1, year: 0}
limit_state:
  python: ../models.py:girder
  vectorized: true
  checks:
    bending: {formula: max(abs(use)), fails_above: 1, target_beta: 3.8}
    sagging: {formula: max(sag), fails_above: 28, target_beta: 2.0}
reference:
  pf: 4.1898e-03
  cov: 0.0049
  how: Importance sampling about each mode's design point, with 150,000 samples.
