"""The suites that scripts/benchmark.py runs, and what they share."""
