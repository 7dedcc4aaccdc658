"""The drawing behind `plotting`, and the figures that jobs and demos share."""
