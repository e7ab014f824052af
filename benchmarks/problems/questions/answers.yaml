# `calls` is the most that `auto` should take. `cov` is the answers' own error, where they come from sampling.
# The small studies are by quadrature. The girder's are by Monte Carlo, with one input integrated exactly.
three_constraints: {optimum: {d1: 3.4539, d2: 3.2750}, cost: 6.7289, calls: 60}
short_column: {optimum: {b: 8.6482, h: 25}, cost: 216.20, calls: 55}
run_up: {sweep: [1.234e-3, 5.787e-3, 2.807e-2, 0.1320, 0.5000, 0.9717], calls: 80}
decaying: {lifetime: {1: 2.714e-6, 10: 4.179e-5, 25: 3.059e-4, 50: 5.751e-3, 100: 0.1054}, rate: {50: 5.279e-4}, calls: 100}
proof_load: {pf: 2.447e-4, calls: 60}
girder_fragility: {sweep: [2.861e-4, 2.836e-2, 0.2636, 0.6753], cov: 0.011, calls: 300}
girder_lifetime: {lifetime: {1: 1.427e-4, 10: 1.582e-3, 30: 6.247e-3, 60: 2.214e-2}, cov: 0.01, calls: 400}
girder_tested: {pf: 1.177e-4, cov: 0.007, calls: 400}
girder_sizing: {optimum: {left: 1.185, right: 0.793}, cost: 11.48, calls: 500}
# These two are from variations.py.
strut_inspected: {sweep: [2.217e-5, 3.212e-4, 4.794e-3, 2.916e-2]}
hanger_sizing: {optimum: {area: 0.8943}, cost: 0.8943}
