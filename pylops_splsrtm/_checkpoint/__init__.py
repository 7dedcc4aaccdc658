"""Saving a run, and resuming one that any release saved."""
