"""A user's file to a table. Nothing here knows a flag or an estimator."""

MOST_MEGABYTES = 500
