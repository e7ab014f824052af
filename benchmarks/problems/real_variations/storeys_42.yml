name: storeys_42
description: Drift and strength of a building of 10 storeys under wind.
variables:
  stiffness:
    distribution: lognormal
    mean: [118000, 112000, 99000, 90000, 81000, 67000, 56000, 45000, 31000, 17000]
    cov: 0.12
    size: 10
  weight: {distribution: normal, mean: [3400, 3200, 3200, 3200, 3100, 3100, 3100, 3000, 3000, 2400], cov: 0.1, size: 10}
  shape: {distribution: normal, mean: [0.08, 0.1, 0.11, 0.12, 0.13, 0.14, 0.15, 0.15, 0.16, 0.13], cov: 0.22, size: 10}
  speed: {distribution: gumbel, mean: 26, cov: 0.08}
  height: {distribution: normal, mean: 3.5, std: 0.02}
  resistance:
    distribution: weibull
    mean: [9600, 8800, 8400, 7300, 6600, 5600, 4500, 3600, 2500, 1300]
    cov: 0.09
    size: 10
limit_state: {python: 'models.py:storeys_42', vectorized: true, fails_above: 1}
reference:
  pf: 9.3981e-04
  cov: 0.0049
  how: Importance sampling about each mode's design point, with 250,000 samples.
