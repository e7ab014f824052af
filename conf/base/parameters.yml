# Defaults of every run. The environment (conf/local), the study's `settings:` and the command line override them.
study: dome_52
method: auto
data_root: data     # a folder, or an address for fsspec such as s3://bucket/rarefy

seed: 0
tolerance: 0.05     # wanted relative half-width of the 95% interval
verify: 0           # true calls spent on checking a surrogate's answer
batch_size: null    # least number of points asked for in a round; null leaves it to the method
workers: 1          # processes that run the model: here, or as jobs of `cluster`
scheduler: null     # or the address of a Dask scheduler
cluster: null       # or a queue, as in {kind: slurm, cores: 8, memory: 16GB, walltime: "04:00:00", interface: ib0}
asynchronous: false # auto gives a free worker a new point at once
store_calls: null   # null keeps calls in the ledger unless the model is a formula or vectorized
ledger: null        # the file of stored calls; null takes data/STUDY/ledger.sqlite
reuse_calls: true   # auto learns from the ledger's calls of other seeds, methods and distributions
accelerator: auto   # where Lightning and GPyTorch run

# Each method's preset states max_calls, sampling, design, reduction, surrogate, enrichment and estimator.
# One that you set here holds for every method:
# max_calls: 500    # a number, or {base: 500, per_input: 10}
