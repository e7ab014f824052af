description: Subset simulation whose candidates a stack of classifiers screens, retrained at each level (Nguyen et al.).
max_calls: 5000
design: {kind: random, size: 300}
surrogate: {kind: stacked_classifier}
enrichment: {kind: levels, level_probability: 0.3, screening: stay}
estimator: {kind: ensemble_subset}
