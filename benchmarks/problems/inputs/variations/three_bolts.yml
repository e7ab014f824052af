description: Three bolts of one batch, which are weak together. The joint fails when the strongest does.
variables:
  R: {distribution: lognormal, mean: 300, std: 36, size: 3}
  S: {distribution: gumbel, mean: 160, std: 24}
copulas:
  - {inputs: [R], family: clayton, theta: 2}
limit_state: {formula: max(R) - S}
reference: {pf: 8.7408e-04, how: Quadrature of the copula's diagonal.}
