"""A censored time, compared by the log-rank test and the hazard ratio."""
