name: parallel_5
description: Fails only when a Gumbel load passes all four strengths, each of another family and in its own units.
variables:
  load: {distribution: gumbel, mean: 50, std: 10}
  cable: {distribution: scipy.weibull_min, c: 8, scale: 105}
  strut: {distribution: lognormal, mean: 95, cov: 0.15}
  bolt: {distribution: gamma, mean: 100, cov: 0.2}
  weld: {distribution: uniform, lower: 70, upper: 130}
limit_state:
  formula: |
    max(cable - load, 20*(strut - load), bolt/load - 1, 0.2*(weld - load))
reference:
  pf: 3.4289e-04
  cov: 0.0
  how: One-dimensional quadrature over the load.
