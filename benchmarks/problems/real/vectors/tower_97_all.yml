name: tower_97_all
description: The worst of 40 bars of a lattice tower.
variables:
  area: {distribution: lognormal, mean: 1, cov: 0.05, size: 40}
  strength: {distribution: lognormal, mean: 2, cov: 0.09, size: 40}
  gust:
    distribution: normal
    mean: [12, 14, 16, 18, 20, 22, 24, 26]
    cov: 0.2
    size: 8
  weight: {distribution: normal, mean: 20, cov: 0.1, size: 8}
  wind: {distribution: gumbel, mean: 1, cov: 0.08}
limit_state: {python: '../models.py:tower_97_all', vectorized: true, fails_above: 1.12, formula: max(use)}
reference:
  pf: 1.2582e-03
  cov: 0.0049
  how: Importance sampling about each mode's design point, with 200,000 samples.
