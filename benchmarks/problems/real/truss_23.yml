name: truss_23
description: The field's standard 23-bar bridge truss.
variables:
  E1: {distribution: lognormal, mean: 2.1e+11, cov: 0.1}
  E2: {distribution: lognormal, mean: 2.1e+11, cov: 0.1}
  A1: {distribution: lognormal, mean: 0.002, cov: 0.1}
  A2: {distribution: lognormal, mean: 0.001, cov: 0.1}
  P1: {distribution: gumbel, mean: 50000, cov: 0.15}
  P2: {distribution: gumbel, mean: 50000, cov: 0.15}
  P3: {distribution: gumbel, mean: 50000, cov: 0.15}
  P4: {distribution: gumbel, mean: 50000, cov: 0.15}
  P5: {distribution: gumbel, mean: 50000, cov: 0.15}
  P6: {distribution: gumbel, mean: 50000, cov: 0.15}
limit_state: {python: 'models.py:truss_23', vectorized: true, fails_above: 0.12}
reference:
  pf: 1.5262e-03
  cov: 0.005
  how: Importance sampling about each mode's design point, with 210,000 samples.
