"""The first study file that `bayes-idu init` writes for a table."""
