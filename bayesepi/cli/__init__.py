"""The command line. Its modules import the rest of the package late, so `--help` is quick."""

import sys
from collections.abc import Sequence

from bayesepi.cli.ending import exit_status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status."""

    def command() -> None:
        from bayesepi.cli.commands import app

        words = list(sys.argv[1:] if arguments is None else arguments)
        app(words, prog_name="bayesepi", obj=["bayesepi", *words])

    return exit_status(command)
