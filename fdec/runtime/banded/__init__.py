"""The banded spectral method of Hale and Olver (arXiv:1611.08028)."""
