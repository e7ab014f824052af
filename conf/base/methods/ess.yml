description: Subset simulation on a stack of classifiers that is trained once, on a large design (Nguyen et al.).
max_calls: 30000
design: {kind: random, size: 30000}
surrogate: {kind: stacked_classifier, epochs: 200}
estimator: {kind: ensemble_subset, samples: 2000, level_probability: 0.3}
