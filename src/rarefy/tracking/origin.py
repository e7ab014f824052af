"""Where a run comes from."""

import getpass
import subprocess
from contextlib import suppress
from pathlib import Path


def origin_tags(folder: Path) -> dict[str, str]:
    """Who ran it, where, and at which commit."""
    tags = {"mlflow.source.name": folder.as_posix(), **git_tags(folder)}
    with suppress(OSError, KeyError):  # a container's user may have no name
        tags["mlflow.user"] = getpass.getuser()
    return tags


def git_tags(folder: Path) -> dict[str, str]:
    """The commit of the repository that holds the folder, if there is one."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", *arguments]
        output = subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL)
        return output.decode(errors="replace")

    try:
        commit, changes = git("rev-parse", "HEAD"), git("status", "--porcelain", "--untracked-files=no")
    except (OSError, subprocess.CalledProcessError):
        return {}
    return {"mlflow.source.git.commit": commit.strip(), "mlflow.source.git.dirty": str(bool(changes)).lower()}
