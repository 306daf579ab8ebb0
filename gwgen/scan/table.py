"""The rows of a scan, and scan.csv."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any

from gwgen.io.storage import SCALARS, scalars
from gwgen.results import Result

Row = dict[str, Any]


def outcome_of(result: Result) -> Row:
    """The scalars, then columns for each joined order, each shell and each orbital.

    Shells of one name, and the copies in a supercell, are averaged, so that all phases of a model
    have the same columns.
    """
    samples: dict[str, list[float]] = defaultdict(list)
    likeliest: dict[str, str] = {}
    if len(orders := result.order_parameters or {}) > 1:
        samples.update({f"order_parameter_{name}": [value] for name, value in orders.items()})
    for shell in result.shells:
        samples[f"{shell.name}.electrons"].append(shell.electrons)
        samples[f"{shell.name}.spin"].append(math.hypot(*shell.spin))
        if shell.angular_momentum is not None:
            samples[f"{shell.name}.angular_momentum"].append(math.hypot(*shell.angular_momentum))
        if shell.multiplets:
            first = shell.multiplets[0]
            text = f"N={first['electrons']:g} S={first['spin']:g} p={first['probability']:.4f}"
            likeliest.setdefault(f"{shell.name}.multiplet", text)
    for site in (*result.shells, *result.ligands):
        for own, orbital in enumerate(site.orbitals):
            samples[f"occupation_{orbital}"].append(site.occupations[:, own].sum())
            samples[f"quasiparticle_weight_{orbital}"].extend(site.quasiparticle_weights[:, own])
            samples[f"level_{orbital}"].extend(site.levels[:, own])
            samples[f"double_occupancy_{orbital}"].append(site.double_occupancies[own])
    return scalars(result) | {name: fmean(own) for name, own in samples.items()} | likeliest


def make_row(values: Mapping[str, Any], outcome: Mapping[str, Any]) -> Row:
    """The scanned values, then the results. A result named like a scanned key gets a prefix."""
    row = dict(values)
    for name in (*SCALARS, *outcome):
        row[f"result_{name}" if name in values else name] = outcome.get(name)
    return row


def completed(rows: Sequence[Row]) -> tuple[Row, ...]:
    """The rows with the same columns, and the message last. One that a row lacks is None."""
    names = dict.fromkeys(name for row in rows for name in row)
    columns = sorted(names, key=lambda name: name == "message")
    return tuple({name: row.get(name) for name in columns} for row in rows)


def to_csv(keys: Sequence[str], rows: Iterable[Row]) -> bytes:
    header, *body = completed([make_row(dict.fromkeys(keys), {}), *rows])
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row.values()) for row in body)
    return text.getvalue().encode(errors="replace")


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        text = " ".join(value.split())
        # A spreadsheet would run text that starts like a formula.
        return "'" + text if text.startswith(("=", "+", "-", "@")) else text
    return list(value) if isinstance(value, tuple) else value
