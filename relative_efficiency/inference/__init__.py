"""Strategies that turn a fit into a confidence set."""
