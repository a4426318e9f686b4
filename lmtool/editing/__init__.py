"""New models from old ones: mixing, boosting, pruning and converting."""
