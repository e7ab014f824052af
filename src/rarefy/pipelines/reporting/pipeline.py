from kedro.pipeline import Node, Pipeline

from rarefy.pipelines.reporting.nodes import describe_result, draw_figures, tabulate_answers, write_report


def create_pipeline() -> Pipeline:
    return Pipeline(
        [
            Node(describe_result, inputs=["run", "result"], outputs="summary", name="describe_result"),
            Node(tabulate_answers, inputs="result", outputs="answers", name="tabulate_answers"),
            Node(
                draw_figures,
                inputs=["run", "result", "enriched_observations", "enriched_surrogate"],
                outputs="figures",
                name="draw_figures",
            ),
            Node(write_report, inputs=["run", "result", "figures"], outputs="report", name="write_report"),
        ]
    )
