"""From the emissions of a CTC recogniser to words."""
