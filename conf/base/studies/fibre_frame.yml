name: fibre_frame
description: Roof sway of a 4-story concrete frame on soil springs (kN, m), after Nguyen et al., case 2. Needs OpenSeesPy.
# The paper gives the variables, the bays, the total height, the steel ratios and the concrete's strength and modulus.
# Ours: stories of 5, 4, 4 and 4 m, the sections, the steel, concrete without tension or softening, the gravity load,
# the soil springs, which footing is which, the order of the loads, applying all loads together, and the threshold.
variables:
  F: {distribution: normal, mean: [50, 100, 100, 50], cov: 0.1, size: 4}  # floors 1 to 4
  c: {distribution: normal, mean: 100, cov: 0.1}                          # cohesion, kPa
  D: {distribution: normal, mean: 2, cov: 0.1}                            # embedment
  A: {distribution: normal, mean: [1.5, 1.8], cov: 0.1, size: 2}          # footing widths: outer, inner
  H: {distribution: normal, mean: 0.6, cov: 0.1, size: 2}                 # footing heights
limit_state:
  python: rarefy.structures.fibre_frame:roof_displacement
  fails_above: 0.08
reference:
  pf: 9.79e-4
  cov: 0.0017
  how: Line sampling along the design point's direction, with 1000 lines and 2044 calls.
