"""The grid of a shot: its padding, absorbing layers, surface, medium and points."""
