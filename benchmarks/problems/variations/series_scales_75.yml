name: series_scales_75
description: Four regions along dense directions that share a part, with g on scales from 0.3 to 30.
variables:
  u: {distribution: normal, mean: 0, std: 1, size: 75}
limit_state:
  formula: |
    j = arange(75)
    z = where(sin(2*j**2 + 1) > 0, 1, -1)*u*sqrt(2/75)
    angle = pi*(j + 0.5)/75
    shared = 0.6*sum(z*cos(2*angle))
    a = 4.3 - shared - 0.8*sum(z*cos(7*angle))
    b = 4.1 - shared - 0.8*sum(z*cos(16*angle))
    c = 4.2 + shared - 0.8*sum(z*cos(29*angle))
    d = 4.4 - shared - 0.8*sum(z*cos(44*angle))
    min(a, 30*b, 6*c, 0.3*d)
reference:
  pf: 4.7884e-05
  cov: 0.0
  how: One-dimensional quadrature over the shared direction.
