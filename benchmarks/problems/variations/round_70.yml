name: round_70
description: The failure region wraps around three dense directions, which are straight in the inputs' logarithms.
variables:
  x: {distribution: lognormal, mean: 1, cov: 0.3, size: 70}
limit_state:
  formula: |
    j = arange(70)
    z = where(sin(j**2) > 0, 1, -1)*(log(x) + log(1.09)/2)/sqrt(35*log(1.09))
    angle = pi*(j + 0.5)/70
    sum(z*cos(3*angle))**2 + sum(z*cos(11*angle))**2 + sum(z*cos(26*angle))**2
  fails_above: 21
reference:
  pf: 1.0528e-04
  cov: 0.0
  how: Closed form, a chi-square with three degrees of freedom.
