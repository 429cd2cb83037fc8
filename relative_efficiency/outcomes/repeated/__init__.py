"""A continuous outcome at several visits, compared in a mixed model."""
