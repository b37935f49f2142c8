"""Text to syntax tree, with source positions."""
