"""The settings `tempering:`, `psi:` and `normalisation:`, and the notes that say which convention is ours."""

from collections.abc import Mapping, Sequence

import sympy as sp

from fdec.model.conventions import Conventions
from fdec.model.operators import Bare, Integral, Operator, PowerLaw
from fdec.model.operators.named import Conformable, Governed, Named
from fdec.model.operators.nonsingular import Nonsingular
from fdec.model.problem import Relation
from fdec.model.walks import in_fixed_order
from fdec.reading.algebra import VARIABLE
from fdec.reading.expressions import ExpressionReader
from fdec.reading.scope import Scope
from fdec.syntax.tree import Sum

_NOTES = {
    "tempering": "Each fractional operator is tempered: it is exp(-k t) Op exp(k t), with t the distance from the "
    "start. No multiple of the function is taken off. D^1 is tempered too, and primes and written integrals are not.",
    "psi": "Each fractional operator is taken with respect to psi. Primes and written integrals are not.",
    "unit": "The normalisation B is 1. For another, write as in `normalisation: 1 - a + a/gamma(a)`.",
    "variable": "A variable order is taken at the present time: at each t, the operator is that of the constant order "
    "a(t).",
    "integral": "I is Riemann and Liouville's integral, which does not undo the named derivative beside it.",
}


def read_conventions(scope: Scope, settings: Mapping[str, Sum], relations: Sequence[Relation]) -> Conventions:
    """The settings of a text that has any of them, or any operator that they belong with. Notes the conventions."""
    values = {key: _value(scope, key, formula) for key, formula in settings.items()}
    nodes = in_fixed_order({node for each in relations for node in each.expression.atoms(Operator)})
    for key in ("tempering", "psi"):
        if key in settings:
            _check_something_is_governed(scope, key, settings[key], nodes)
            scope.note(_NOTES[key])
    _note_conventions(scope, nodes)
    has_factor = any(isinstance(node, Nonsingular) for node in nodes)
    if has_factor and "normalisation" not in settings:
        scope.note(_NOTES["unit"])
    if "normalisation" in settings and not has_factor:
        cause = "normalisation is set, but no operator is Caputo-Fabrizio's or Atangana-Baleanu's."
        raise scope.source.error(settings["normalisation"].at, cause, "Remove it, or write D_CF^a u or D_ABC^a u.")
    return Conventions(**values)


def _check_something_is_governed(scope: Scope, key: str, setting: Sum, nodes: Sequence[Operator]) -> None:
    if not any(isinstance(node, Governed) for node in nodes):
        remedy = "Remove it, or write the operators as in D_C^a u and I^a u. It acts on no prime or written integral."
        raise scope.source.error(setting.at, f"{key} is set, but no operator is fractional.", remedy)


def _note_conventions(scope: Scope, nodes: Sequence[Operator]) -> None:
    """Says how each operator is defined, where the literature differs."""
    for node in nodes:
        if isinstance(node, Named):
            scope.note(node.convention)
        elif isinstance(node, PowerLaw | Bare) and node.order.has(scope.variable):
            scope.note(_NOTES["variable"])
    has_own_integral = any(isinstance(node, Conformable | Nonsingular) and not node.is_integral for node in nodes)
    if has_own_integral and any(isinstance(node, Integral) and not node.order.is_Integer for node in nodes):
        scope.note(_NOTES["integral"])


def _value(scope: Scope, key: str, formula: Sum) -> sp.Expr:
    value = ExpressionReader(scope).sum(formula)
    dependencies = scope.algebra.dependencies(value, formula.at)
    if key == "psi" and dependencies != VARIABLE:
        remedy = f"Write it as in psi: log({scope.variable}), with no unknown, operator or Python function."
        raise scope.source.error(formula.at, f"psi must be a formula in {scope.variable}.", remedy)
    if key != "psi" and dependencies:
        raise scope.source.error(formula.at, f"The {key} must be a constant.", "Use a number or a numeric definition.")
    if key == "normalisation" and scope.algebra.value(value) == 0:
        raise scope.source.error(formula.at, "The normalisation is zero.", "Leave it out, for 1.")
    return value
