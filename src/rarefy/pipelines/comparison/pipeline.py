from kedro.pipeline import Node, Pipeline

from rarefy.pipelines.comparison.nodes import plot_methods, run_methods, tabulate_methods


def create_pipeline() -> Pipeline:
    scored = ["run", "comparison_runs"]
    return Pipeline(
        [
            Node(run_methods, inputs=["plan", "tracked"], outputs="comparison_runs", name="run_methods"),
            Node(tabulate_methods, inputs=scored, outputs="comparison_table", name="tabulate_methods"),
            Node(plot_methods, inputs=scored, outputs="comparison_figures", name="plot_methods"),
        ]
    )
