"""The MLflow UI on a store's runs."""

import os
import socket
import subprocess
import sys

import click

from rarefy.errors import SettingsError
from rarefy.tracking.store import Store, impatient

_HOST = "127.0.0.1"
_MOST_LINKS = 12


def serve(store: Store, port: int) -> None:
    """Serves until interrupted. A team's server has its own UI, whose address is printed instead."""
    if store.uri.startswith(("http://", "https://")):
        click.echo(f"Runs are tracked on the server {store}\n{_links(store, str(store))}")
        return
    store.require_runs()
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise SettingsError(
            f"Port {port} cannot be used: {error.strerror}. Choose another with --port."
        ) from None
    click.echo(f"Starting the MLflow UI at http://{_HOST}:{port} (Ctrl-C ends it)")
    click.echo(_links(store, f"http://{_HOST}:{port}"))
    command = [sys.executable, "-m", "mlflow", "ui", "--host", _HOST, "--port", str(port), "--workers", "1"]
    # The job runner would add a dozen processes and gigabytes.
    env = {**os.environ, "MLFLOW_BACKEND_STORE_URI": store.uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    if sys.platform == "win32":
        sys.exit(subprocess.call(command, env=env))
    os.execve(sys.executable, command, env)  # so that a signal reaches the server itself


def _links(store: Store, address: str) -> str:
    """To the newest studies' runs. By itself the UI opens on pages for language models, which are empty."""
    client = store.client()
    with store.guarded(), impatient():
        experiments = client.search_experiments(max_results=_MOST_LINKS, filter_string="name != 'Default'")
    page = "{}/#/experiments/{}/runs?workflowType=machine_learning"
    return "\n".join(f"  {e.name}: {page.format(address.rstrip('/'), e.experiment_id)}" for e in experiments)
