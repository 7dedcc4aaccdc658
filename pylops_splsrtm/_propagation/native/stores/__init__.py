"""Ways to keep a background wavefield for Born modelling and migration."""
