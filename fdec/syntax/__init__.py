"""Text to syntax tree, with source positions."""

from fdec.syntax.parser import parse

__all__ = ["parse"]
