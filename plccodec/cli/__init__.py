"""The `plc` command. Each subcommand imports what it needs when it runs, so that all start fast."""

import os


def main() -> None:
    # BLAS would start a thread for each core on import, which is slow and fights our own threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from plccodec.cli.app import run

    run()
