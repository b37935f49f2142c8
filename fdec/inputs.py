"""What `params` gives, checked once: each name under one spelling, and each value of a known type."""

from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from fdec.errors import ArgumentError
from fdec.runtime.data.interpolants import as_samples
from fdec.runtime.data.samples import Samples
from fdec.runtime.generated import number


@dataclass(frozen=True)
class Number:
    """A finite numpy scalar, real if it can be."""

    value: Any


@dataclass(frozen=True)
class Function:
    """A vectorised Python function of the variable."""

    value: Callable[..., Any]


@dataclass(frozen=True)
class Sampled:
    """A piecewise polynomial with known knots."""

    value: Samples


@dataclass(frozen=True)
class Vector:
    """A numpy array with one axis."""

    value: Any


@dataclass(frozen=True)
class Matrix:
    """A numpy array with two axes, or a scipy sparse array."""

    value: Any


Input = Number | Function | Sampled | Vector | Matrix


def _typed(name: str, value: Any) -> Input:
    """The one place that tells the types of input apart."""
    if not callable(value) and (isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0):
        from fdec.runtime.vectors.arrays import checked  # few problems need it

        array = checked(name, value)
        return Vector(array) if array.ndim == 1 else Matrix(array)
    if not callable(value):
        return Number(number(name, value))
    samples = as_samples(value)
    return Function(value) if samples is None else Sampled(samples)


@dataclass(frozen=True, eq=False)
class Inputs(Mapping[str, Any]):
    """Reads as a mapping from names, spelt as the model spells them, to values. `entries` has their types too."""

    entries: Mapping[str, Input] = field(default_factory=dict)

    @classmethod
    def checked(cls, params: Mapping[str, Any] | None, known: Container[str] = ()) -> "Inputs":
        """The inputs that a user gave. Names in `known` are already spelt as the model spells them."""
        if isinstance(params, Inputs):
            return params
        if params is None:
            return cls()
        if not isinstance(params, Mapping) or not all(isinstance(name, str) and name for name in params):
            raise ArgumentError("params is not a mapping from names to values.", 'Write it like {"k": 3}.')
        spellings: dict[str, str] = {}
        for typed in params:
            name = typed if typed in known else _canonical(typed)
            if spellings.setdefault(name, typed) != typed:
                cause = f"One name is given under two spellings, {spellings[name]!r} and {typed!r}."
                raise ArgumentError(cause, "Keep one of them.")
        return cls({name: _typed(typed, params[typed]) for name, typed in spellings.items()})

    def of_type(self, kind: type[Input]) -> dict[str, Any]:
        """The values of the entries of one type, by name."""
        return {name: entry.value for name, entry in self.entries.items() if isinstance(entry, kind)}

    def __or__(self, later: "Inputs") -> "Inputs":
        return Inputs({**self.entries, **later.entries}) if later.entries else self

    def __getitem__(self, name: str) -> Any:
        return self.entries[name].value

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)


def _canonical(name: str) -> str:
    from fdec.syntax.spelling.respell import canonical_name  # a worker that only solves never loads the parser

    return canonical_name(name)
