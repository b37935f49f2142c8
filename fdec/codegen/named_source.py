"""Prints what a problem with named derivatives adds to its Job: the way back to the user's terms, and its kind."""

import sympy as sp

from fdec.codegen.printer import Printer
from fdec.codegen.section import sequence
from fdec.model.operators import RL, Bare, Operator
from fdec.symbolic.form import NormalForm
from fdec.symbolic.named.before import Hidden


def name_in_job(unknown: sp.Symbol) -> str:
    """A hidden unknown has the name of the function whose value it is, so here it needs another."""
    return f"{unknown.name} before the start" if isinstance(unknown, Hidden) else unknown.name


def job_arguments(form: NormalForm, python: Printer) -> dict[str, str]:
    """The arguments of Job, by name, that differ from those of a problem which was not rewritten."""
    model, rewriting = form.model, form.model.rewriting
    assert rewriting is not None
    names = sequence(ascii(name_in_job(unknown)) for unknown in model.unknowns)
    arguments, steps = {"unknowns": names, "kind": _kind(form, python)}, []
    hidden = [ascii(name_in_job(unknown)) for unknown in model.unknowns if isinstance(unknown, Hidden)]
    if rewriting.jumps or hidden:
        jumps = []
        for unknown, order, before in rewriting.jumps:
            value = ascii(name_in_job(before)) if isinstance(before, Hidden) else python(before)
            jumps.append(f"named.Jump({unknown.name!a}, {order}, before={value})")
        steps.append(f"named.Jumps({sequence(jumps)}{f', hidden={sequence(hidden)}' if hidden else ''})")
    if rewriting.change:
        arguments |= {"domain": "_change.inner", "kind": f"named.InPsi({arguments['kind']})"}
        steps.append("_change")
    if steps or arguments["kind"] not in ("'rl'", "'caputo'"):
        python.used.add("named")
    return arguments | ({"restatements": sequence(steps)} if steps else {})


def change_lines(form: NormalForm, python: Printer) -> list[str]:
    """The lines that make the change of variable, if there is one."""
    model = form.model
    if model.rewriting is None or (change := model.rewriting.change) is None:
        return []
    return [
        "_change = named.ChangeOfVariable(  # within it, t is the distance from the start in the variable of TEXT",
        "    domain,",
        f"    distance=lambda t: {python(change.distance)},",
        f"    slopes={sequence(f'lambda t: {python(slope)}' for slope in change.slopes)},",
        f"    direct=lambda _x: {python.with_names({model.as_written.variable: '_x'})(change.direct)},",
        f"    name={model.variable.name!a},",
        f"    length={python(model.interval[1])},",
        ")",
    ]


def _kind(form: NormalForm, python: Printer) -> str:
    """The family of the highest named operator in the equations, or else Caputo's or RL's."""
    written = form.model.as_written
    assert written.conventions is not None
    tempering, normalisation = written.conventions.tempering, written.conventions.normalisation
    rate = [f"rate={python(tempering)}"] if tempering != 0 else []
    nodes = sorted({node for each in written.equations for node in each.expression.atoms(Operator)}, key=str)
    kinds = {node: kind for node in nodes if (kind := node.solution_kind(normalisation))}
    if kinds:
        name, arguments = kinds[max(kinds, key=lambda each: (not each.is_integral, form.value(each.order)))]
        printed = (ascii(each) if isinstance(each, str) else python(each) for each in arguments)
        return f"named.{name}({', '.join([*printed, *rate])})"
    is_bare_caputo = form.bare is not RL and any(isinstance(node, Bare) for node in nodes)
    has_caputo = is_bare_caputo or any(node.is_of_caputo_type for node in nodes)
    has_caputo |= written.derivative in ("caputo", "caputohadamard")
    sense = "'caputo'" if has_caputo else "'rl'"
    return f"named.Tempered({sense}, {rate[0]})" if rate else sense
