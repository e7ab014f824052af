description: SOSPA on a sum of one-input polynomials through 3 or 5 points each (Yin, 2022).
max_calls: {base: 100, per_input: 4}
estimator: {kind: hdmr_sospa, points: 3}
