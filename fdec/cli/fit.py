"""`fdec fit`: a model's parameters from files of measurements."""

from argparse import Namespace
from typing import Any

import fdec
from fdec.cli import outputs
from fdec.cli.inputs import read_text
from fdec.cli.table_options import read_data
from fdec.errors import ArgumentError
from fdec.runtime.output import files
from fdec.runtime.output.program import SHORT_OF_TOL, SOLVED, flush_output, tell


def fit(options: Namespace) -> int:
    """Prints the report or JSON, or writes it and a picture to files."""
    from fdec.fitting.result import check_level

    output = None if options.output == "-" else options.output
    outputs.check_targets([options.problem, *options.data], output, options.plot)
    if options.plot is not None:
        outputs.check_picture_format(options.plot)
    check_level(options.level)
    intervals = options.vary if options.interval == [] else options.interval or []
    if strays := [name for name in intervals if name not in options.vary]:
        raise ArgumentError(f"--interval names {strays[0]}, which is not varied.", f"Choose from {options.vary}.")

    result = fdec.fit(
        read_text(options.problem),
        [read_data(path, options) for path in options.data],
        options.vary,
        columns=dict(options.columns),
        sigma=_sigma(options.sigma),
        absolute_sigma=options.absolute_sigma,
        params=_params(options),
        starts=options.starts,
        between=options.between,
        max_steps=options.max_steps,
        tol=options.tol,
        method=options.method,
    )

    # Everything is made before anything is written, so that a failure leaves no half of a result.
    form = options.format or ("json" if output is not None and outputs.ending(output) == "json" else "text")
    report = result.report(intervals, options.level)
    text = report if form == "text" else result.to_json(None, intervals, options.level) or ""
    if options.plot is not None:
        files.write_file(options.plot, outputs.picture(lambda figure: result.plot(figure=figure), options.plot))
    if output is not None:
        files.write_file(output, text.encode())
    elif form == "text":
        print(text, end="")
    else:
        outputs.print_utf8(text)
    if output is not None or form != "text":
        flush_output()
        tell(report.rstrip("\n"))
    return SOLVED if result.converged else SHORT_OF_TOL


def _sigma(given: list[tuple[str, Any]]) -> Any:
    """What --sigma says: one value for all unknowns, or one for each by name."""
    by_name = dict(given)
    if "" in by_name and len(given) > 1:
        raise ArgumentError("--sigma is given for all unknowns, and again.", "Name each, as in --sigma y=relative.")
    return by_name.get("", by_name or None)


def _params(options: Namespace) -> list[dict[str, Any]]:
    """Each file's fixed values: those of --set, and its own of --each."""
    for name, values in options.each:
        if len(values) != len(options.data):
            cause = f"--each gives {name} {len(values)} values, for {len(options.data)} data files."
            raise ArgumentError(cause, "Give one for each file, in the same order.")
    own = [{name: values[index] for name, values in options.each} for index in range(len(options.data))]
    return [dict(options.params) | each for each in own]
