"""Results as JSON files. The annotations of `Result` say how each field is written and read."""

import math
from dataclasses import MISSING, fields
from types import NoneType
from typing import Any, get_args, get_origin

import numpy as np

from gwgen.arrays import Array
from gwgen.io import document, packing
from gwgen.io.files import PathLike, write_atomically
from gwgen.io.migration import from_version_1
from gwgen.lattice.hoppings import Hoppings
from gwgen.model import Model
from gwgen.results.record import LocalOperators, Result, by_shell
from gwgen.results.sites import Site

Scalar = float | int | bool | str | None

_NON_FINITE = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}
_LARGEST_WRITTEN_OUT = 4**3  # local operators of more states, or of unequal sizes, are packed
# Short entries first, so that the head of a file shows the answer.
_FIELDS = sorted(fields(Result), key=lambda field: field.name == "model")


def _required(hint: Any) -> Any:
    """X for the annotation `X | None`."""
    return get_args(hint)[0] if _optional(hint) else hint


def _optional(hint: Any) -> bool:
    return NoneType in get_args(hint)


SCALARS: dict[str, type] = {
    field.name: kind
    for field in _FIELDS
    if (kind := _required(field.type)) in (float, int, bool, str)
}


def save(result: Result, path: PathLike) -> None:
    """Store a result with its full input. The file appears whole or not at all."""
    write_atomically(path, to_json(result).encode())


def to_json(result: Result) -> str:
    content = {field.name: _encode(field.type, getattr(result, field.name)) for field in _FIELDS}
    return document.to_text("result", content)


def load_result(path: PathLike) -> Result:
    """Read what `save`, `gwgen solve --out`, `gwgen solve --json` or a scan wrote."""
    content = document.read("result", path)
    try:
        result = Result(**_decoded_fields(Result, content))
        if not _shapes_agree(result):
            raise ValueError("the shapes of its arrays do not fit one another")
        return from_version_1(result) if content["format_version"] == 1 else result
    except ValueError as error:
        raise document.damaged(path, error) from None


def _decoded_fields(record: type, content: dict[str, Any]) -> dict[str, Any]:
    values = {}
    for field in fields(record):
        if field.name in content:
            try:
                values[field.name] = _decode(field.type, content[field.name])
            except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
                raise ValueError(f"{field.name}: {error}") from None
        elif field.default is MISSING and field.default_factory is MISSING:
            raise ValueError(f"{field.name} is missing")
    return values


def scalars(result: Result) -> dict[str, Scalar]:
    """The fields that are one number, truth value or text; None where one does not apply."""
    return {
        name: None if (value := getattr(result, name)) is None else kind(value)
        for name, kind in SCALARS.items()
    }


def _encode(hint: Any, value: Any) -> Any:
    hint = _required(hint)
    if value is None:
        return None
    if hint is Model:
        return value.to_dict()
    if hint is Site:
        return {own.name: _encode(own.type, getattr(value, own.name)) for own in fields(Site)}
    if hint == LocalOperators:
        small = isinstance(value, np.ndarray) and value.shape[-1] <= _LARGEST_WRITTEN_OUT
        return _encode(Array, value) if small else packing.pack(value)
    if hint == Array:
        parts = {"real": np.real(value)}
        if np.iscomplexobj(value):
            parts["imag"] = np.imag(value)
        return {name: _numbers(part.tolist()) for name, part in parts.items()}
    if hint == Hoppings:
        return [{"r": list(map(int, r)), **_encode(Array, t)} for r, t in value.items()]
    if get_origin(hint) is tuple:
        return [_encode(get_args(hint)[0], item) for item in value]
    if get_origin(hint) is dict:
        return {key: _encode(get_args(hint)[1], item) for key, item in value.items()}
    return _numbers(float(value)) if hint is float else hint(value)


def _numbers(value: Any) -> Any:
    """JSON has no literal for NaN or infinity, so they are written as text."""
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    return value if math.isfinite(value) else _NON_FINITE[str(value)]


def _decode(hint: Any, value: Any) -> Any:
    if value is None and _optional(hint):
        return None
    hint = _required(hint)
    if hint is Model:
        return Model.from_dict(_expect(dict, value))
    if hint is Site:
        return Site(**_decoded_fields(Site, _expect(dict, value)))
    if hint == LocalOperators:
        return by_shell(packing.unpack(value)) if type(value) is list else _decode(Array, value)
    if hint == Array:
        real = _array(_expect(dict, value)["real"])
        if "imag" not in value:
            return real
        pairs = np.stack([real, _array(value["imag"])], axis=-1)
        return pairs.astype(float).view(complex)[..., 0]
    if hint == Hoppings:
        hops = _expect(list, value)
        return {_decode(tuple[int, ...], hop["r"]): _decode(Array, hop) for hop in hops}
    if get_origin(hint) is tuple:
        return tuple(_decode(get_args(hint)[0], item) for item in _expect(list, value))
    if get_origin(hint) is dict:
        return {key: _decode(get_args(hint)[1], item) for key, item in value.items()}
    if hint is float and (type(value) is int or value in _NON_FINITE.values()):
        return float(value)
    return _expect(hint, value)


def _array(nested: Any) -> Array:
    array = np.array(_expect(list, nested))
    if array.dtype.kind not in "ifU":
        raise TypeError("expected numbers")
    return array.astype(float) if array.dtype.kind == "U" else array


def _expect(kind: type, value: Any) -> Any:
    if type(value) is not kind:
        raise TypeError(f"expected {kind.__name__}, found {type(value).__name__}")
    return value


def _shapes_agree(result: Result) -> bool:
    dimension = result.model.dimension
    if result.occupations.ndim != 3 or result.cell.shape != (dimension, dimension):
        return False
    sites = (*result.shells, *result.ligands)
    if not sites:  # version 1 has equal shells, and no record of them
        sizes = [result.occupations.shape[2]] * len(result.occupations)
        total = sum(sizes)
    else:
        sizes = [len(shell.orbitals) for shell in result.shells]
        total = sum(len(site.orbitals) for site in sites)
    if not (np.isfinite(result.cell).all() and result.cells and total % result.cells == 0):
        return False
    indices = sorted(index for site in sites for index in site.indices(total // result.cells))

    def hops_fit(hops: Hoppings | None, *shape: int) -> bool:
        return all(len(r) == dimension and t.shape == shape for r, t in (hops or {}).items())

    flip = result.renormalization_spin_flip
    return (
        indices in ([], list(range(total)))
        and all(_site_fits(site, dimension) for site in sites)
        and result.renormalization.shape == (2, total, total)
        and (flip is None or flip.shape == (2, total, total))
        and [each.shape for each in result.correlator] == [(4**n, 4**n) for n in sizes]
        and [each.shape for each in result.local_state] == [(4**n, 4**n) for n in sizes]
        and bool(result.t_eff)
        and hops_fit(result.t_eff, 2, total, total)
        and hops_fit(result.t_eff_spin_flip, total, total)
        and hops_fit(result.pairing_field, total, total)
    )


def _site_fits(site: Site, dimension: int) -> bool:
    n = len(site.orbitals)
    return (
        len(site.offset) == len(site.position) == dimension
        and site.occupations.shape == site.quasiparticle_weights.shape == (2, n)
        and site.levels.shape == (2, n)
        and site.double_occupancies.shape == (n,)
        and site.spin.shape == (3,)
        and (site.angular_momentum is None or site.angular_momentum.shape == (3,))
        and all({"electrons", "spin", "probability"} <= row.keys() for row in site.multiplets)
    )
