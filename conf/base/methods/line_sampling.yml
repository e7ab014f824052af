description: Line sampling towards every design point that the search finds, with each line's crossing checked.
max_calls: {base: 50000, per_input: 200}
estimator: {kind: line_sampling}
