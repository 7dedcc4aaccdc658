"""Velocity and the other fields of a model, from any format."""
