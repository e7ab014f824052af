name: gantry_118_all
description: The worst of 36 bars of a redundant truss, in tension or in compression.
variables:
  area: {distribution: normal, mean: 1, cov: 0.04, size: 36}
  tension: {distribution: lognormal, mean: 262, cov: 0.08, size: 36}
  compression: {distribution: lognormal, mean: 204, cov: 0.12, size: 36}
  load: {distribution: gumbel, mean: [60, 75, 85, 70, 80, 90, 70, 55], cov: 0.18, size: 8}
  snow: {distribution: weibull, mean: 25, cov: 0.4}
  braking: {distribution: normal, mean: 40, std: 30}
limit_state:
  python: ../models.py:gantry_118_all
  vectorized: true
  formula: max(max(stress/tension, -stress/compression))
  fails_above: 1
reference:
  pf: 3.2795e-05
  cov: 0.005
  how: Importance sampling about each mode's design point, with 440,000 samples.
