"""A continuous outcome, compared by its mean. Other families reuse its regression of a score."""
