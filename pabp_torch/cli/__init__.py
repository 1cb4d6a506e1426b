"""The `pabp` command: one module for each subcommand."""
