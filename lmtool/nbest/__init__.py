"""N-best lists: one type, and one reader for each format that recognisers write."""
