"""A user's file to a table. Nothing here knows a flag or an estimator."""

MOST_MEGABYTES = 500


MOST_TEXT_CELLS_IN_R = 3_000_000
