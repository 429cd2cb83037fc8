"""A censored time, compared by its risk at a horizon or its restricted mean."""
