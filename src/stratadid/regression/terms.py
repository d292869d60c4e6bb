"""A regression's own columns, found among a table's headers. No row is read yet."""

from collections.abc import Hashable
from typing import NamedTuple

from stratadid.panel.expressions.names import Term
from stratadid.panel.roles import Roles
from stratadid.regression.options import Regression, crossed_in


class Terms(NamedTuple):
    """What a regression absorbs and controls for."""

    absorbed: list[list[Term]]  # for each fixed effect, the columns that are crossed
    controls: list[Term]

    @property
    def all(self) -> list[Term]:
        """Every one of them."""
        return [*(term for crossed in self.absorbed for term in crossed), *self.controls]

    def headers_used(self, roles: Roles) -> set[Hashable]:
        """Return the table's columns that they need."""
        names = roles.names
        return names.used_by(term.node for term in self.all) - names.definitions.keys()


def terms_of(regression: Regression, roles: Roles) -> Terms:
    """Parse them, and refuse a bad expression or an unknown column."""
    names = roles.names
    absorbed = []
    for text in regression.absorb:
        parts = [text] if names.has(text) else crossed_in(text)
        absorbed.append([names.term(part, "absorb") for part in parts])
    terms = Terms(absorbed, [names.term(text, "controls") for text in regression.controls])
    for term in terms.all:
        roles.check(term)
    return terms
