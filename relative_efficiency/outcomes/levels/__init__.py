"""A binary or ordinal outcome, compared by a contrast of the arms' distributions."""
