"""Syntax tree to model: decides what each name is, and so what each run of factors means."""

from fdec.symbolic.reading.assembly import read
from fdec.symbolic.reading.numbers import exact_number

__all__ = ["exact_number", "read"]
