"""Where each key of a config was typed, so that a refusal can give the file and the line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from stratadid.errors import PanelError
from stratadid.study.refusals import in_keys

KeyPath = tuple[str, ...]

VARIANTS = ("study", "variants")
# How the library's errors name an option: as an argument, alone or with a value, or as a key.
MENTION = re.compile(r"(?<![\w'\"])([a-z_]+)(?=[=`]|\.[a-z])")


@dataclass(frozen=True)
class Origins:
    """The place of each key. One from the command line or from a dictionary has none."""

    places: dict[KeyPath, str | None] = field(default_factory=dict)

    def of(self, path: KeyPath) -> str | None:
        """Say where a key is or, if it is absent, where its section is."""
        while path and path not in self.places:
            path = path[:-1]
        return self.places.get(path)

    def error(self, path: KeyPath, problem: str) -> PanelError:
        """Return a refusal that begins with the place of a key."""
        place = self.of(path)
        return PanelError(f"{place}: {problem}" if place else problem)

    @contextmanager
    def blaming(self, variant: str | None = None) -> Iterator[None]:
        """Give the library's refusal of a study's options in a config's words, with a line."""
        try:
            yield
        except PanelError as error:
            first_line = str(error).partition("\n")[0]
            path = self._first_given(MENTION.findall(first_line), variant)
            problem = in_keys(str(error))
            if variant is not None:
                problem = f"In variant {variant!r}: {problem}"
            raise self.error(path, problem) from None

    def _first_given(self, keys: list[str], variant: str | None) -> KeyPath:
        """Find the first of these keys that the variant sets or, failing that, the study."""
        sections: list[KeyPath] = [("study",)]
        if variant is not None:
            sections.insert(0, (*VARIANTS, variant))
        for section in sections:
            for key in keys:
                for path in ((*section, key), (*section, "sampler", key)):
                    if path in self.places:
                        return path
        return sections[0]
