"""From counts to probabilities: one file per method, and the step they share."""
