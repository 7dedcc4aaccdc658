"""Text tables, and the picks, firing times and weights in them."""
