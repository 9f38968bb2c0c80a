"""Arrays in, numbers out: thresholds by the K-ratio."""
