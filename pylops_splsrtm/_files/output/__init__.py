"""Writing results, and keeping them safe."""
