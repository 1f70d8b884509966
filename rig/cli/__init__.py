"""The `oculorig` command: one module per sub-command."""
