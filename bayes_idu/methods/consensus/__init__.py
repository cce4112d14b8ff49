"""One estimate from several methods, by a hierarchical model on the log scale."""
