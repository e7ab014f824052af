name: chord_18_gradient
description: The least of 8 competing buckling shapes of a chord on elastic supports.
variables:
  E: {distribution: lognormal, mean: 2.1e+8, cov: 0.04}
  inertia: {distribution: normal, mean: [5.0e-6, 6.5e-6, 8.0e-6, 8.0e-6, 6.0e-6, 5.0e-6], cov: 0.1, size: 6}
  frame: {distribution: lognormal, mean: [1700, 1100, 1050, 1000, 950, 1000, 1100, 1200, 1600], cov: 0.45, size: 9}
  dead: {distribution: normal, mean: 760, cov: 0.05}
  live: {distribution: gumbel, mean: 235, cov: 0.12}
limit_state:
  python: ../../real_variations/models.py:chord_18_gradient
  vectorized: true
  gradient: true
  fails_below: 1
reference:
  pf: 6.6748e-05
  cov: 0.005
  how: Importance sampling about each mode's design point, with 360,000 samples.
