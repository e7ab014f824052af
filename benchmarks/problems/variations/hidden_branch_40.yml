name: hidden_branch_40
description: A steep branch along one dense direction hides behind a gentle, curved one along another.
variables:
  u: {distribution: normal, mean: 0, std: 1, size: 40}
limit_state:
  formula: |
    p = sin(arange(40)**2 + 2)
    q = cos(3*arange(40)**2)
    r = q - p*sum(p*q)/sum(p*p)
    s = sum(p*u)/sqrt(sum(p*p))
    t = sum(r*u)/sqrt(sum(r*r))
    min(1 - exp(0.3*(s - 4.6)), 3*(3.7 - t))
reference:
  pf: 1.0991e-04
  cov: 0.0
  how: Closed form, since the two directions are orthogonal.
