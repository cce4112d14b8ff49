"""Reporting triangles: cases by period of diagnosis and by delay, or by period of report."""
