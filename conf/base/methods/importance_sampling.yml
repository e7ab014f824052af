description: Importance sampling about every design point that the search finds.
max_calls: {base: 50000, per_input: 200}
estimator: {kind: importance_sampling}
