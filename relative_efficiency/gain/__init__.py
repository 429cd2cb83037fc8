"""The gain itself: by covariate, between two fits, across cohorts and in another population."""
