name: weld_31
description: Fatigue of a weld, as a sum of heavy-tailed damage terms.
variables:
  stress:
    distribution: lognormal
    mean: [9, 11, 13, 16, 19, 22, 27, 32, 38, 45, 53, 62, 72, 85]
    cov: [0.3, 0.3, 0.28, 0.26, 0.25, 0.22, 0.3, 0.32, 0.35, 0.35, 0.4, 0.4, 0.45, 0.5]
    size: 14
  cycles:
    distribution: weibull
    mean: [2.4e+7, 1.5e+7, 9.0e+6, 4.5e+6, 2.4e+6, 1.2e+6,
      480000, 240000, 110000, 60000, 27000, 14000, 6000, 2400]
    cov: 0.3
    size: 14
  concentration: {distribution: normal, mean: 1.15, cov: 0.04}
  endurance: {distribution: lognormal, mean: 0.55, cov: 0.2}
  capacity: {distribution: lognormal, mean: 1, cov: 0.15}
limit_state: {python: 'models.py:weld_31', vectorized: true, fails_above: 1}
reference:
  pf: 4.5075e-04
  cov: 0.0049
  how: Importance sampling about each mode's design point, with 320,000 samples.
