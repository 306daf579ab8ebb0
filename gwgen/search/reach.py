"""Which method solves a model, and at what cost. What is out of reach is refused at once."""

from gwgen import progress
from gwgen.energy.methods import NAMES
from gwgen.energy.problem import method_for
from gwgen.errors import InputError
from gwgen.model import Model, Settings


def _cost(model: Model, name: str) -> str:
    return method_for(model, model.solver.magnetization != 0, name).cost()


def costs(model: Model) -> dict[str, str]:
    """The cost of each method in words, or why it cannot be used."""
    found = {}
    for name in NAMES:
        try:
            found[name] = _cost(model, name)
        except InputError as error:
            found[name] = str(error)
    return found


def within_reach(model: Model) -> tuple[Model, list[str]]:
    """The model with the method that will solve it, and a note if that is not the default."""
    try:
        _cost(model, model.solver.method)
        return model, []
    except InputError:
        if model.solver.method_chosen or _reaches_with_defaults(model):
            raise
    _cost(model, "rings")
    return model.replace(method="rings"), [
        "The series cannot reach this model, so the rings were used."
    ]


def _reaches_with_defaults(model: Model) -> bool:
    """If so, it is the user's order or cutoff that is out of reach, and not the model."""
    usual, own = Settings(), model.solver
    try:
        modest = model.replace(
            order=min(own.order, usual.order), cutoff=min(own.cutoff, usual.cutoff)
        )
        _cost(modest, own.method)
    except InputError:
        return False
    return True


def announce(model: Model) -> None:
    """The cost of a long solve. A method beyond infinite dimensions starts there."""
    method = method_for(model, model.solver.magnetization != 0)
    first = (
        [method_for(model, model.solver.magnetization != 0, "ga")]
        if method.beyond_infinite_d
        else []
    )
    for text in filter(None, (each.announcement() for each in (*first, method))):
        progress.say(text)
