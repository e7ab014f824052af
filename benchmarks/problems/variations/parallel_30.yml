name: parallel_30
description: A wedge between two dense directions that are not orthogonal.
variables:
  u: {distribution: normal, mean: 0, std: 1, size: 30}
limit_state:
  formula: |
    p = sin(arange(30)**2 + 3)
    q = cos(7*arange(30)**2) + 0.5*p
    max(3 - sum(p*u)/sqrt(sum(p*p)), 5*(2.8 - sum(q*u)/sqrt(sum(q*q))))
reference:
  pf: 6.2965e-05
  cov: 0.0
  how: One-dimensional quadrature of the bivariate normal.
