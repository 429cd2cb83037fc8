"""The command line: flags and commands, and nothing else."""
