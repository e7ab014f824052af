description: Three soil classes by number. The rare one in the middle is the weakest, and is in 99% of the failures.
variables:
  soil: {distribution: discrete, values: [1, 2, 3], probabilities: [0.6, 0.004, 0.396]}
  model: {distribution: lognormal, mean: 1, std: 0.1}
  S: {distribution: gumbel, mean: 35, std: 5}
limit_state: {formula: "model*interp(soil, [1, 2, 3], [100, 55, 120]) - S"}
reference: {pf: 3.1684e-05, how: Enumeration and quadrature.}
