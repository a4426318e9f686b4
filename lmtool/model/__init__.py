"""The backoff model, and all that is computed from one."""
