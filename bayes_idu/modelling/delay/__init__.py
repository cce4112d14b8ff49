"""Diagnoses that are not yet reported. docs/reporting_delay.md describes the method.

`dates` puts the cases on one time axis, `history` finds the reports that show a delay, `rhythm`
chooses the periods, `ladder` is the chain ladder, and `estimate` predicts the unreported cases.
"""

from bayes_idu.modelling.delay.checks import delay_checks, steady_delays_check, whole_year_check
from bayes_idu.modelling.delay.description import DELAY_FORMULA, DELAY_SENTENCE, delay_assumption
from bayes_idu.modelling.delay.estimate import Delays, Unreported
from bayes_idu.modelling.delay.reading import read_delays

__all__ = [
    "DELAY_FORMULA",
    "DELAY_SENTENCE",
    "Delays",
    "Unreported",
    "delay_assumption",
    "delay_checks",
    "read_delays",
    "steady_delays_check",
    "whole_year_check",
]
