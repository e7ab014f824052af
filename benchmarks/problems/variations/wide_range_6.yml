name: wide_range_6
description: A fatigue life of many orders of magnitude, with a Gumbel stress that is correlated with a uniform factor.
variables:
  stress: {distribution: gumbel, mean: 60, std: 12}
  notch: {distribution: uniform, lower: 1.2, upper: 2.0}
  capacity: {distribution: lognormal, mean: 4.0e+18, cov: 0.8}
  damage: {distribution: lognormal, mean: 1, cov: 0.3}
  bias: {distribution: lognormal, mean: 1, cov: 0.1}
  finish: {distribution: lognormal, mean: 0.9, cov: 0.05}
correlation:
  - [stress, notch, 0.4]
  - [capacity, damage, 0.3]
limit_state:
  formula: |
    damage*capacity*(finish/(bias*notch*stress))**5
  fails_below: 2.0e+5
reference:
  pf: 2.5457e-05
  cov: 0.0
  how: Two-dimensional quadrature over the stress and the notch factor.
