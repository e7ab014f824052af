_comparison: data/${runtime_params:study}/comparison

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
  type: text.TextDataset
  filepath: ${_comparison}/comparison.md
  fs_args: {open_args_save: {mode: w, encoding: utf-8}, open_args_load: {mode: r, encoding: utf-8}}
  metadata: {kedro-viz: {layer: reporting}}
