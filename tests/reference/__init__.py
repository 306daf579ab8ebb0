"""The reference terms of README.md, as arrays."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parent / "terms"
NAMES = sorted(path.stem for path in FOLDER.glob("*.json"))


@dataclass(frozen=True)
class Case:
    lines: dict
    torus: tuple | None
    order: int
    correlator: np.ndarray
    operator: np.ndarray
    local: np.ndarray
    r: tuple
    hopping: np.ndarray


def load(name):
    stored = json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
    return Case(
        lines={tuple(line["r"]): _array(line) for line in stored["lines"]},
        torus=tuple(stored["torus"]) if stored["torus"] else None,
        order=stored["order"],
        r=tuple(stored["r"]),
        **{key: _array(stored[key]) for key in ("correlator", "operator", "local", "hopping")},
    )


def _array(parts):
    real = np.array(parts["real"])
    return real + 1j * np.array(parts["imag"]) if "imag" in parts else real
