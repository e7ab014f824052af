_comparison: ${runtime_params:data_root}/${runtime_params:study}/comparison

# The runs to make, put here by rarefy.pipelines.hooks.RunHooks.
plan:
  type: MemoryDataset
  copy_mode: assign
  metadata: {kedro-viz: {layer: study}}

# Makes a nested MLflow run of each, put here by rarefy.tracking.hooks.TrackingHooks.
tracked:
  type: MemoryDataset
  copy_mode: assign
  metadata: {kedro-viz: {layer: study}}

comparison_runs:
  type: rarefy.datasets.TableDataset
  filepath: ${_comparison}/runs.parquet
  versioned: true
  provenance: ${runtime_params:provenance.comparison}
  metadata: {kedro-viz: {layer: estimate}, mlflow_artifact: true}

comparison_figures:
  type: rarefy.datasets.FiguresDataset
  filepath: ${_comparison}/figures
  versioned: true
  provenance: ${runtime_params:provenance.comparison}
  metadata: {kedro-viz: {layer: reporting}, mlflow_artifact: true}

# The latest comparison's, for a quick look. No node reads it.
comparison_table:
  type: rarefy.datasets.LatestTextDataset
  filepath: ${_comparison}/comparison.md
  metadata: {kedro-viz: {layer: reporting}}
