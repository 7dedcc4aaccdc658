"""Traveltimes through a model, as shortest paths."""

from .arrivals import first_arrivals

__all__ = ["first_arrivals"]
