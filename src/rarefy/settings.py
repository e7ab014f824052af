"""Kedro's settings for this project."""

from rarefy.pipelines.config_loader import StudyConfigLoader
from rarefy.pipelines.hooks import RunHooks, SummaryHooks, WorkerHooks
from rarefy.tracking.hooks import TrackingHooks

# The last is called first: a run that cannot start leaves nothing in MLflow.
HOOKS = (TrackingHooks(), SummaryHooks(), WorkerHooks(), RunHooks())

# kedro-mlflow, where it is installed, would open a second MLflow run.
DISABLE_HOOKS_FOR_PLUGINS = ("kedro-mlflow", "kedro-telemetry")

CONFIG_LOADER_CLASS = StudyConfigLoader
