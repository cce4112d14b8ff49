"""The benchmark-multiplier method: a known part of the population over its share."""
