"""The error and the warning that users see, and the checks of options that raise the error."""

import difflib
from collections.abc import Hashable, Iterable
from numbers import Integral, Real

QUOTATION = "    "  # begins each line of an error that quotes the user's own text


class PanelError(ValueError):
    """The data, or an option that describes it, cannot be analysed as given."""


class Unavailable(PanelError, AttributeError):
    """A result has no such attribute. `hasattr` and tab completion expect an `AttributeError`."""


class StratadidWarning(UserWarning):
    """A result was produced, but something about it needs a look."""


def suggestion(word: object, choices: Iterable[object], cutoff: float = 0.6) -> str:
    """Return " Did you mean 'x'?" for the choice nearest to ``word``, or "" if none is near."""
    spelt = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(word).casefold(), spelt, n=1, cutoff=cutoff)
    return f" Did you mean {spelt[nearest[0]]!r}?" if nearest else ""


def check_choice(option: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a ``value`` of ``option`` that is not among ``choices``."""
    if value not in choices:
        listed = ", ".join(map(repr, choices))
        raise PanelError(
            f"{option} must be one of {listed}, not {value!r}.{suggestion(value, choices)}"
        )


def check_flag(option: str, value: object) -> None:
    """Refuse a ``value`` of ``option`` that is neither true nor false."""
    if not (isinstance(value, Hashable) and value in (True, False)):
        raise PanelError(f"{option}= must be True or False, not {value!r}.")


def is_whole(value: object) -> bool:
    """Say whether ``value`` is an integer of Python's or NumPy's, and not True or False."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: object) -> bool:
    """Say whether ``value`` is a real number, and not True or False."""
    return isinstance(value, Real) and not isinstance(value, bool)
