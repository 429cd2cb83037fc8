"""Our own models: a working model, with terms added by BIC."""
