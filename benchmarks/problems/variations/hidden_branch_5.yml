name: hidden_branch_5
description: A gentle margin of lognormal factors hides a steep one in a Gumbel input, which fails most often.
variables:
  strength: {distribution: lognormal, mean: 420, cov: 0.08}
  wind: {distribution: gumbel, mean: 22, std: 3}
  area: {distribution: lognormal, mean: 2.5, cov: 0.05}
  load: {distribution: lognormal, mean: 400, cov: 0.15}
  bias: {distribution: lognormal, mean: 1, cov: 0.1}
limit_state:
  formula: |
    min(strength*area/(bias*load) - 1, 4*(42 - wind))
reference:
  pf: 1.0935e-04
  cov: 0.0
  how: Closed form.
