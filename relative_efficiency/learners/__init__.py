"""Models of the outcome: the series, presets, adapters and cross-fitting."""
