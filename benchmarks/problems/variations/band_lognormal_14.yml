name: band_lognormal_14
description: Resonance. A frequency made of correlated lognormal factors falls within 4% of a forcing frequency.
variables:
  k: {distribution: lognormal, mean: 1, cov: 0.12, size: 8}
  m: {distribution: lognormal, mean: 1, cov: 0.08, size: 6}
correlation:
  - ["k[0]", "k[1]", 0.6]
  - ["k[2]", "k[3]", 0.6]
  - ["k[4]", "m[0]", 0.4]
  - ["m[1]", "m[2]", -0.3]
limit_state:
  formula: |
    f = 5*sqrt(prod(k)/prod(m))
    (f/2.5 - 1)**2 - 0.04**2
reference:
  pf: 8.9876e-04
  cov: 0.0
  how: Closed form, since the logarithm of the frequency is normal.
