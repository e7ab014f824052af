name: noisy_50
description: Loads of decaying influence, with ripple of a seventh of the response's deviation that every input moves.
variables:
  q: {distribution: normal, mean: 100, std: 20, size: 50}
limit_state:
  formula: |
    w = exp(-arange(50)/15)
    sum(w*q) + 8*sin(300*sum(cos(arange(50)**2)*q))
  fails_above: 1710
reference:
  pf: 7.9160e-05
  cov: 0.0
  how: One-dimensional quadrature over the phase, which is uniform at this frequency.
