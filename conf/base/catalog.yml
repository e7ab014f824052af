# rarefy.pipelines.config_loader supplies these runtime parameters from the resolved study and settings.
# A versioned dataset with `mlflow_artifact` is also logged to the MLflow run.
_folder: ${runtime_params:data_root}/${runtime_params:study}/${runtime_params:method}/seed_${runtime_params:seed}

# The study with its settings and its ledger, put here by rarefy.pipelines.hooks.RunHooks.
run:
  type: MemoryDataset
  copy_mode: assign
  metadata: {kedro-viz: {layer: study}}

population:
  type: rarefy.datasets.RecordDataset
  filepath: ${_folder}/population.json
  versioned: true
  provenance: ${runtime_params:provenance.sampling}
  metadata: {kedro-viz: {layer: sampling}}

pool:
  type: rarefy.datasets.TableDataset
  filepath: ${_folder}/pool.parquet
  versioned: true
  provenance: ${runtime_params:provenance.sampling}
  metadata: {kedro-viz: {layer: sampling}}

design:
  type: rarefy.datasets.TableDataset
  filepath: ${_folder}/design.parquet
  versioned: true
  provenance: ${runtime_params:provenance.experimental_design}
  metadata: {kedro-viz: {layer: design}}

observations:
  type: rarefy.datasets.TableDataset
  filepath: ${_folder}/observations.parquet
  versioned: true
  provenance: ${runtime_params:provenance.limit_state_evaluation}
  metadata: {kedro-viz: {layer: evaluation}}

reduction:
  type: rarefy.datasets.ArraysDataset
  filepath: ${_folder}/reduction.npz
  versioned: true
  provenance: ${runtime_params:provenance.dimension_reduction}
  metadata: {kedro-viz: {layer: reduction}}

surrogate:
  type: rarefy.datasets.ArraysDataset
  filepath: ${_folder}/surrogate.npz
  versioned: true
  provenance: ${runtime_params:provenance.surrogate_training}
  metadata: {kedro-viz: {layer: surrogate}}

enriched_observations:
  type: rarefy.datasets.TableDataset
  filepath: ${_folder}/enriched_observations.parquet
  versioned: true
  provenance: ${runtime_params:provenance.enrichment}
  metadata: {kedro-viz: {layer: enrichment}}

enriched_surrogate:
  type: rarefy.datasets.ArraysDataset
  filepath: ${_folder}/enriched_surrogate.npz
  versioned: true
  provenance: ${runtime_params:provenance.enrichment}
  metadata: {kedro-viz: {layer: enrichment}}

enrichment_state:
  type: rarefy.datasets.ArraysDataset
  filepath: ${_folder}/enrichment_state.npz
  versioned: true
  provenance: ${runtime_params:provenance.enrichment}
  metadata: {kedro-viz: {layer: enrichment}}

result:
  type: rarefy.datasets.RecordDataset
  filepath: ${_folder}/result.json
  versioned: true
  provenance: ${runtime_params:provenance.pf_estimation}
  metadata: {kedro-viz: {layer: estimate}, mlflow_artifact: true}

answers:
  type: rarefy.datasets.TableDataset
  filepath: ${_folder}/answers.parquet
  versioned: true
  provenance: ${runtime_params:provenance.pf_estimation}
  metadata: {kedro-viz: {layer: reporting}}

figures:
  type: rarefy.datasets.FiguresDataset
  filepath: ${_folder}/figures
  versioned: true
  provenance: ${runtime_params:provenance.pf_estimation}
  metadata: {kedro-viz: {layer: reporting}, mlflow_artifact: true}

report:
  type: rarefy.datasets.PageDataset
  filepath: ${_folder}/report.html
  versioned: true
  provenance: ${runtime_params:provenance.pf_estimation}
  metadata: {kedro-viz: {layer: reporting}, mlflow_artifact: true}

# The latest run's, for a quick look. No node reads it.
summary:
  type: rarefy.datasets.LatestTextDataset
  filepath: ${_folder}/summary.txt
  metadata: {kedro-viz: {layer: reporting}}
