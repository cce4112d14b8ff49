"""Tables of diagnoses by year and stratum of CD4 count."""
