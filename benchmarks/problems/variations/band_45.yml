name: band_45
description: A narrow band with a kink along its middle, across a dense direction of mixed signs.
variables:
  x: {distribution: normal, mean: 12, std: 3, size: 45}
limit_state:
  formula: |
    w = sin(arange(45)**2 + 1)
    s = sum(w*(x - 12)/3)/sqrt(sum(w*w))
    400*abs(s + 3.3) - 90
reference:
  pf: 8.4077e-04
  cov: 0.0
  how: Closed form.
