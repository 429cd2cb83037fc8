"""The public estimators. Each says what its effect is."""
