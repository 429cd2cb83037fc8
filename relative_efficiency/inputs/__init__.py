"""X, y and parameters, checked and encoded once."""
