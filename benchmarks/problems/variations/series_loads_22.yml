name: series_loads_22
description: Three regions, each linear in skewed loads that are listed in turn, with one shared strength.
variables:
  a1: {distribution: gamma, mean: 3, cov: 0.5}
  b1: {distribution: exponential, mean: 40}
  c1: {distribution: gamma, mean: 0.2, cov: 0.25}
  a2: {distribution: gamma, mean: 3, cov: 0.5}
  b2: {distribution: exponential, mean: 40}
  c2: {distribution: gamma, mean: 0.2, cov: 0.25}
  a3: {distribution: gamma, mean: 3, cov: 0.5}
  b3: {distribution: exponential, mean: 40}
  c3: {distribution: gamma, mean: 0.2, cov: 0.25}
  a4: {distribution: gamma, mean: 3, cov: 0.5}
  b4: {distribution: exponential, mean: 40}
  c4: {distribution: gamma, mean: 0.2, cov: 0.25}
  a5: {distribution: gamma, mean: 3, cov: 0.5}
  b5: {distribution: exponential, mean: 40}
  c5: {distribution: gamma, mean: 0.2, cov: 0.25}
  a6: {distribution: gamma, mean: 3, cov: 0.5}
  b6: {distribution: exponential, mean: 40}
  c6: {distribution: gamma, mean: 0.2, cov: 0.25}
  a7: {distribution: gamma, mean: 3, cov: 0.5}
  b7: {distribution: exponential, mean: 40}
  c7: {distribution: gamma, mean: 0.2, cov: 0.25}
  strength: {distribution: lognormal, mean: 1, cov: 0.05}
limit_state:
  formula: |
    a = a1 + a2 + a3 + a4 + a5 + a6 + a7
    b = b1 + b2 + b3 + b4 + b5 + b6 + b7
    c = c1 + c2 + c3 + c4 + c5 + c6 + c7
    min(strength - a/41, strength - b/880, strength - c/2.1)
reference:
  pf: 1.8028e-04
  cov: 0.0
  how: One-dimensional quadrature over the strength.
