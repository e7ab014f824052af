description: The default. Learns a GP ensemble in few calls, searches for other failure regions, and bounds its own error.
max_calls: {base: 500, per_input: 10}
design: {kind: latin_hypercube, size: auto, spread: auto}
reduction: {kind: subspace}
surrogate: {kind: gp_ensemble}
enrichment: {kind: pf_variance}
estimator: {kind: posterior}
