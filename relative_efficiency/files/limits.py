"""What the command line will read. This loads nothing, so that ``--help`` can state it."""

MOST_MEGABYTES = 500
