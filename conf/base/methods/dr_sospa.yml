description: SOSPA in the important inputs, with the rest held at FORM's first step (Yin, 2022).
max_calls: {base: 5000, per_input: 20}
design: {kind: stencil}
reduction: {kind: screening, threshold: 0.03}
surrogate: {kind: quadratic}
enrichment: {kind: mpp_search, unimportant: first_step}
estimator: {kind: sospa}
