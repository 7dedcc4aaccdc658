"""Time stepping of any equation: tiles, absorbing layers, threads and compilation."""
