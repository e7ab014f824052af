description: Saddlepoint approximation of the second-order expansion at the design point (Yin, 2022).
max_calls: {base: 1000, per_input: 50, per_input_squared: 0.5}
estimator: {kind: sospa}
