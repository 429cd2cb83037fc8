"""Notes, errors that carry their parameters, and the layout of printed results."""
