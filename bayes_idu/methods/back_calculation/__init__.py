"""Back-calculation: the smooth incidence and the prevalence that explain the overdose deaths."""
