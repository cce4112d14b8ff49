"""HIV registers, from the file that a register exports to one tidy row for each case."""

from bayes_idu.io.register.draft import draft_study
from bayes_idu.io.register.options import RegisterOptions
from bayes_idu.io.register.reading import Register, read_register

__all__ = ["Register", "RegisterOptions", "draft_study", "read_register"]
