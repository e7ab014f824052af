name: two_modes_450
description: Two products of powers of lognormal factors in series, along dense and oblique directions.
variables:
  a: {distribution: lognormal, mean: 1, cov: 0.15, size: 300}
  b: {distribution: lognormal, mean: 1, cov: 0.3, size: 150}
limit_state:
  formula: |
    first = exp(mean(log(a)*linspace(0, 12, 300)) + mean(log(b)*linspace(2, -1, 150)))
    second = exp(mean(log(a)*linspace(6, -4, 300)) - mean(log(b)*linspace(0, 7, 150)))
    max(first/1.17, second/1.65)
  fails_above: 1
reference: {pf: 2.3439e-04, cov: 0.0, how: Quadrature of a bivariate normal.}
