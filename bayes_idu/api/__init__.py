"""The public classes and functions. They join inference to reporting, and compute nothing."""
