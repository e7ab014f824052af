name: calculix_truss
description: A truss of seven bars, solved by CalculiX, which fails when any bar yields (kN, cm², MPa).
variables:
  Q: {distribution: gumbel, mean: 100, cov: 0.2, size: 2}
  chord: {distribution: lognormal, mean: 5.5, cov: 0.04}
  diagonal: {distribution: lognormal, mean: 8, cov: 0.04}
  fy: {distribution: lognormal, mean: 355, cov: 0.07, size: 7}
limit_state:
  command: [ccx, -i, truss]
  templates: [truss.inp]
  outputs:   # a row of the table is: element, integration point, sxx, syy, ...
    sxx: {file: truss.dat, pattern: '^\s*\d+\s+1\s+(\S+)', matches: all}
    syy: {file: truss.dat, pattern: '^\s*\d+\s+1\s+\S+\s+(\S+)', matches: all}
  timeout: 60
  formula: max(abs(sxx + syy)/1e6/fy)   # the sum is the stress along a bar
  fails_above: 1
reference:
  pf: 1.128e-03
  cov: 0.0067
  how: Monte Carlo with 2e7 samples, on the bar forces from equilibrium.
