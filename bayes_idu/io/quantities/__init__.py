"""Tables of quantities by year or group, and life tables."""
