"""Counts of events over an exposure, compared by the ratio of the rates."""
