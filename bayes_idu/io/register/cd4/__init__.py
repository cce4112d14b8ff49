"""The CD4 counts of a line list: which columns hold them, and what each cell means."""

from bayes_idu.io.register.cd4.cells import AIDS, PREVIOUS_POSITIVE, stratum_of

__all__ = ["AIDS", "PREVIOUS_POSITIVE", "stratum_of"]
