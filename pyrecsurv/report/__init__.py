"""Pages to hand to a colleague."""
