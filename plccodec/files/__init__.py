"""From file to file: the work of the commands, which joins `recordings` to `codec`."""
