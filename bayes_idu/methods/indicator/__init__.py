"""The multivariate indicator method: from regions with an estimate to those with indicators."""
