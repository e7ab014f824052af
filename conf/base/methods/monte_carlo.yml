description: Plain Monte Carlo on the true model, until the exact binomial interval meets the tolerance.
max_calls: 10000000
estimator: {kind: monte_carlo}
