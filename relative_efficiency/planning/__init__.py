"""From a relative efficiency to a sample size, a list of covariates and a population."""
