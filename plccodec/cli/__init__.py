"""The `plc` command. Each subcommand imports what it needs when it runs, so that all start fast."""

import os
from typing import NoReturn


def main() -> NoReturn:
    from plccodec.cli.starting import prepare

    prepare()
    from plccodec.cli.app import run

    # Every file is closed by now. Taking the interpreter apart would only cost time, and after
    # Ctrl-C it would wait for the workers.
    os._exit(run())
