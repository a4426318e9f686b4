"""From text to a finished model, in memory or in shards."""
