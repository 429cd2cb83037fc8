"""The public estimators, one file for each kind of outcome."""
