"""The error and the warning that users see."""

import difflib
from collections.abc import Iterable


class PanelError(ValueError):
    """The data, or an option that describes it, cannot be analysed as given."""


class StratadidWarning(UserWarning):
    """A result was produced, but something about it needs a look."""


def suggestion(word: object, choices: Iterable[object]) -> str:
    """Return " Did you mean 'x'?" for the choice nearest to ``word``, or "" if none is near."""
    spelt = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(word).casefold(), spelt, n=1)
    return f" Did you mean {spelt[nearest[0]]!r}?" if nearest else ""


def check_choice(option: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a ``value`` of ``option`` that is not among ``choices``."""
    if value not in choices:
        listed = ", ".join(map(repr, choices))
        raise PanelError(
            f"{option} must be one of {listed}, not {value!r}.{suggestion(value, choices)}"
        )
