name: norm_60
description: A sum of squares on two scales, with some inputs off centre.
variables:
  a: {distribution: normal, mean: 0, std: 0.002, size: 45}
  b: {distribution: normal, mean: 0.0015, std: 0.003, size: 15}
limit_state:
  formula: |
    sum(a**2) + sum(b**2)
  fails_above: 6.8e-4
reference:
  pf: 1.5524e-04
  cov: 0.0
  how: One-dimensional quadrature of a central and a noncentral chi-square.
