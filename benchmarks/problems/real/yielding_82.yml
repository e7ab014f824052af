name: yielding_82
description: The peak of a yielding oscillator in an earthquake.
variables:
  phase: {distribution: normal, mean: 0, std: 1, size: 80}
  yield_force: {distribution: lognormal, mean: 14, cov: 0.1}
  intensity: {distribution: lognormal, mean: 1, cov: 0.15}
limit_state: {python: 'models.py:yielding_82', vectorized: true, fails_above: 1.79}
reference:
  pf: 9.8703e-04
  cov: 0.005
  how: Importance sampling about each mode's design point, with 3,000,000 samples.
