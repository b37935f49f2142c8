"""Syntax tree to normal form: names, terms, orders, and the behaviour at the start."""
