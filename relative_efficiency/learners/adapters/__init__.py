"""Other people's estimators as models of the outcome."""
