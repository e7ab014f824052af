# Defaults of every run. A method's preset, then the study's `settings:`, then the command line override them.
study: dome_52
method: auto

seed: 0
tolerance: 0.05     # wanted relative half-width of the 95% interval
max_calls: 1000     # a number, or {base: 500, per_input: 10}; each preset states its own
verify: 0           # true calls spent on checking a surrogate's answer
batch_size: null    # least number of points asked for in a round; null leaves it to the method
workers: 1          # local processes that run the model
scheduler: null     # or the address of a Dask scheduler
store_calls: null   # null keeps calls in the ledger unless the model is a formula or vectorized
reuse_calls: true   # auto learns from the ledger's calls of other seeds, methods and distributions
accelerator: auto   # where Lightning and GPyTorch run

sampling: {size: 100000, pool: 0}
design: {kind: none}
reduction: {kind: none}
surrogate: {kind: none}
enrichment: {kind: none}
estimator: {kind: monte_carlo}
