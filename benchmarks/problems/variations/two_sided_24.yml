name: two_sided_24
description: A rare drift to either side, with unequal limits, from loads that are correlated in pairs.
variables:
  q: {distribution: normal, mean: 0, std: 5, size: 24}
correlation:
  - ["q[0]", "q[12]", 0.7]
  - ["q[1]", "q[13]", 0.7]
  - ["q[2]", "q[14]", 0.7]
  - ["q[3]", "q[15]", 0.7]
  - ["q[4]", "q[16]", 0.7]
  - ["q[5]", "q[17]", 0.7]
  - ["q[6]", "q[18]", 0.7]
  - ["q[7]", "q[19]", 0.7]
  - ["q[8]", "q[20]", 0.7]
  - ["q[9]", "q[21]", 0.7]
  - ["q[10]", "q[22]", 0.7]
  - ["q[11]", "q[23]", 0.7]
limit_state:
  formula: |
    drift = sum(cos(arange(24)**2)*q)
    max(drift/100, -drift/96)
  fails_above: 1
reference:
  pf: 7.3193e-07
  cov: 0.0
  how: Closed form.
