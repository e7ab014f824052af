description: A polynomial along the trend of g, sampled about its nearest failing point.
max_calls: {base: 50, per_input: 5}
design: {kind: halton}
reduction: {kind: trend}
surrogate: {kind: polynomial}
enrichment: {kind: nearest_failure}
estimator: {kind: shifted}
