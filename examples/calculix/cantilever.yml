name: calculix_cantilever
description: Tip deflection of a steel cantilever 2 m long, solved by CalculiX (N, m).
variables:
  P: {distribution: lognormal, mean: 2000, cov: 0.2}
  E: {distribution: lognormal, mean: 2.1e+11, cov: 0.05}
  depth: {distribution: lognormal, mean: 0.08, cov: 0.03}
constants: {width: 0.04}
limit_state:
  command: [ccx, -i, cantilever]
  templates: [cantilever.inp]
  outputs:
    tip: {file: cantilever.dat, pattern: '^\s*21\s+\S+\s+(\S+)'}
  timeout: 60
  formula: abs(tip)
  fails_above: 0.03
reference:
  pf: 6.464e-04
  cov: 0
  how: Closed form. The deflection 4 P L^3 / (E width depth^3) is lognormal. It leaves out shear, which adds 0.1%.
