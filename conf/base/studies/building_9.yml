name: building_9
description: Roof sway of a 9-story concrete building in wind (kN, m), after Nguyen et al., case 3. Needs OpenSeesPy.
# The paper gives the variables, the grid, the story heights and the steel ratios.
# Ours: kN where the paper prints N, square columns, where each size goes, the beams' width, fixed bases,
# the loaded face, the steel, concrete without tension or softening, applying all loads
# together, and the threshold.
variables:
  S:                                                              # column sides, three a story
    distribution: normal
    size: 27
    cov: 0.1
    mean: [0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4,
           0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35,
           0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3]
  H: {distribution: normal, mean: [0.6, 0.5], cov: 0.1, size: 2}  # depths of the beams along X and Y
  q: {distribution: normal, mean: [4.7, 5.1, 5.4, 5.6, 5.8, 5.9, 6.0, 6.1, 6.2], cov: 0.2, size: 9}
  dead: {distribution: normal, mean: 3, cov: 0.1}                 # kPa
  live: {distribution: normal, mean: 2, cov: 0.1}                 # kPa
  E: {distribution: normal, mean: 30, cov: 0.05}                  # GPa
  density: {distribution: normal, mean: 2400, cov: 0.1}           # kg/m3
limit_state:
  python: rarefy.structures.building:roof_displacement
  fails_above: 0.28
reference:
  pf: 9.66e-4
  cov: 0.019
  how: >-
    Importance sampling about the design point, the origin and each thin column, with 20000 calls of
    the same model in NumPy (roof_displacement_numpy).
