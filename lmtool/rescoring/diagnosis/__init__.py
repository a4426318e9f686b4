"""How a choice of hypotheses did against the references, and why."""
