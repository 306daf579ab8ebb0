"""A key of the input, described once. Checks, help, suggestions and stored files follow from it."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gwgen.model.slips import check_key
from gwgen.values import find, keyed

Reader = Callable[[str, Any], Any]  # (name, what the user wrote) -> the checked value


@dataclass(frozen=True)
class Key:
    """A key of a shell may also stand in [model], as the default of all shells.

    So may a key of a bond, for all nearest neighbours.
    """

    name: str
    read: Reader
    default: Any
    meaning: str
    table: Literal["model", "shell", "bond", "solver"] = "model"
    unset: str = ""  # what a default of None stands for
    settable: bool = True  # by --set and --over
    needs: str = ""  # what it takes for the key to have an effect, in words
    acts_on: Callable[[Any], bool] = lambda owner: True  # the same, as a test of what holds the key

    def of(self, owner: object) -> Any:
        """Its value in a model, a shell or the settings."""
        return getattr(owner, self.name)

    @property
    def default_text(self) -> str:
        if self.default is None:
            return self.unset
        if isinstance(self.default, bool):
            return str(self.default).lower()
        return f'"{self.default}"' if isinstance(self.default, str) else f"{self.default:g}"


def by_name(*keys: Key) -> dict[str, Key]:
    table = {key.name: key for key in keys}
    if len(table) < len(keys):
        raise ValueError(f"two of these keys share a name: {[key.name for key in keys]}")
    return table


def as_given(name: str, value: Any) -> Any:
    """The reader of a key that can only be checked beside others."""
    return value


def optional(read: Reader) -> Reader:
    """A reader that also takes None, or the word "auto" for it."""

    def read_optional(name: str, value: Any) -> Any:
        unset = value is None or (isinstance(value, str) and find(value, ("auto", "none")))
        return None if unset else read(name, value)

    return read_optional


def spelt(table: Any, known: Collection[str]) -> dict[str, Any]:
    """A table with its keys in their proper spelling. A slip gets its own advice."""
    for word in table if isinstance(table, Mapping) else ():
        if word not in known and not find(word, known):
            check_key(word)
    return keyed(table, known)


def read_table(table: Any, keys: Mapping[str, Key]) -> dict[str, Any]:
    """The checked values of those keys that are set."""
    given = {name: value for name, value in spelt(table, keys).items() if value is not None}
    values = {name: keys[name].read(name, value) for name, value in given.items()}
    return {name: value for name, value in values.items() if value is not None}


def with_defaults(values: Mapping[str, Any], keys: Iterable[Key]) -> dict[str, Any]:
    return {key.name: values.get(key.name, key.default) for key in keys}


def other_than(owner: object, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those arguments from dataclasses.replace that it did not take from the owner's fields."""
    held = vars(owner)
    return {name: x for name, x in arguments.items() if name not in held or x is not held[name]}


def plain(value: Any) -> Any:
    """A checked value in types that JSON holds, and that its reader takes back."""
    if isinstance(value, np.ndarray):
        if np.iscomplexobj(value):
            return {"real": value.real.tolist(), "imag": value.imag.tolist()}
        return value.tolist()
    if isinstance(value, Mapping):
        return {name: plain(entry) for name, entry in value.items()}
    if isinstance(value, tuple | list):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return "inf" if value == math.inf else float(value)
    return str(value) if isinstance(value, str) else value
