"""`python -m plccodec` is the `plc` command."""

from plccodec.cli import main

if __name__ == "__main__":
    main()
