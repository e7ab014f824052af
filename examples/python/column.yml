description: A steel tube that may yield or buckle. The model gives both resistances, and the formula adds the load.
variables:
  strength: {distribution: lognormal, mean: 3.9e+8, cov: 0.07}
  modulus: {distribution: lognormal, mean: 2.1e+11, cov: 0.05}
  thickness: {distribution: normal, mean: 0.005, cov: 0.04}
  load: {distribution: gumbel, mean: 3.0e+5, cov: 0.2}
constants: {diameter: 0.1, length: 2.45}
limit_state:
  python: column.py:resistances
  outputs: [squash, buckling]
  formula: min(squash, buckling) - load
reference:
  pf: 2.710e-03
  cov: 0
  how: The load's exceedance probability, integrated over the other three inputs by Gauss-Hermite quadrature.
