description: The stretch of a steel tie (kN, mm), from 40 results that were computed elsewhere.
variables:
  force: {distribution: lognormal, mean: 100, cov: 0.2}
  area: {distribution: lognormal, mean: 500, cov: 0.05}
limit_state:
  table: runs.csv
  outputs: [stretch]
  formula: stretch
  fails_above: 5
settings: {max_calls: 40}   # without this line, the method may ask for more results
reference:
  pf: 4.786e-03
  cov: 0
  how: Closed form. The table holds stretch = 15 force / area, which is lognormal.
