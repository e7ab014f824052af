name: li_wang_20
description: Dixon-Price function of 20 normals exceeding 95000 (reconstructed; the formula is missing from the available text).
variables:
  x: {distribution: normal, mean: 3.41, std: 0.2, size: 20}
limit_state:
  formula: |
    95000 - (x[0] - 1)**2 - sum(arange(2, 21)*(2*x[1:]**2 - x[:-1])**2)
reference:
  pf: 3.4144e-2
  cov: 0.0
  how: Characteristic function by transfer matrices, inverted numerically.
  published: 3.42e-2 (reliability 0.9658) by Monte Carlo with 1e5 samples; their FORM reliability 0.9862 is reproduced too (Li and Wang, 2020).
