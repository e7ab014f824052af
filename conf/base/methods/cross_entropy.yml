description: Improved cross-entropy importance sampling, which needs no gradient (Papaioannou, Geyer and Straub, 2019).
max_calls: {base: 50000, per_input: 400}
estimator: {kind: cross_entropy}
