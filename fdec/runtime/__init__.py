"""All that generated code calls. Nothing here imports sympy or lark."""
