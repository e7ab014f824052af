name: loads_300
description: A resistance under 299 skewed loads, whose influence lines decay and change sign.
variables:
  R: {distribution: normal, mean: 58, std: 3}
  q: {distribution: gamma, mean: 2, cov: 0.5, size: 299}
limit_state:
  formula: |
    k = arange(299)
    R - sum(q*exp(-k/90)*(0.2 + cos(k/14)))
reference: {pf: 2.8658e-03, cov: 0.0, how: Inversion of the characteristic function.}
