"""The `galga` command. Only the subcommands that need them import scikit-learn and numba."""
