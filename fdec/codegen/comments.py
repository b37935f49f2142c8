"""Comments in a generated module. Whatever the user typed stays inside the one line of its comment."""

from collections.abc import Iterable

from fdec.codegen.printer import Notation
from fdec.model.problem import Model, Relation

LONGEST_COMMENT = 120


def comment(text: str) -> str:
    """The text as a comment, in printable ASCII alone, so that no line end or encoding can lead out of it."""
    line = text.strip() if text.isprintable() and "  " not in text else " ".join(text.split())
    if not (line.isascii() and line.isprintable()):
        line = "".join(c if " " <= c <= "~" else f"<U+{ord(c):04X}>" for c in line)
    return f"# {line if len(line) <= LONGEST_COMMENT else line[: LONGEST_COMMENT - 3] + '...'}"


def commented(code: str, text: str) -> str:
    """A line of code with a comment after it."""
    return f"{code}  {comment(text)}"


class Labels:
    """Puts the parts of a problem into words. `notation` prints an expression in the language."""

    def __init__(self, model: Model, notation: Notation) -> None:
        self.notation = notation
        self._relations = {relation.text: relation for relation in (*model.equations, *model.conditions)}

    def statement(self, text: str) -> str:
        """An equation or condition as it was typed, or if that is not ASCII, as it was read."""
        if text.isascii() or text not in self._relations:
            return text
        return f"{self.notation(self._relations[text].expression)} = 0"

    def at_start(self, elsewhere: Iterable[Relation], conditions: Iterable[Relation]) -> list[str]:
        """A comment that lists the `conditions` which shape the start, if there are any."""
        others = {relation.text for relation in elsewhere}
        texts = dict.fromkeys(self.statement(each.text) for each in conditions if each.text not in others)
        return [comment(f"At the start: {'; '.join(texts)}")] if texts else []
