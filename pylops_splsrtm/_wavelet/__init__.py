"""The source wavelet: a first guess, the references that pin it, and what may be claimed."""
