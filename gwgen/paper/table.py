"""Each number that the paper states, beside ours."""

from collections.abc import Iterator

import numpy as np

from gwgen.paper import calculations as paper
from gwgen.paper.figures import METHOD_NAMES, Data
from gwgen.results import Result, bands

Row = tuple[str, str, str]

_PEAKS = {"a": (0.069, 0.266, 0.543), "b": (0.47,)}
_KINETIC = (-1.8172, -2.2639, -2.3274, -2.4797)
_TRANSITIONS = {  # onset and saturation, for each of the methods
    0.2: (("3.3", "3.6"), ("6.4", "7.35"), ("6.4", "6.68")),
    0.265: (("", "3.95"), ("", "8.1"), ("≳ 2", "7.6")),
    0.275: (("2.7", "3.95"), ("4.1", "8.05"), ("4.3", "7.6")),
    0.3: (("", ""),) * 3,
}
_SHAPES: dict[paper.Key, str] = {
    **{("n0", n0, False): "closed" for n0 in (0.48, 0.5, 0.52, 0.53)},
    ("n0", 0.6, False): "open",
    ("J", 0.0): "open",
    ("J", 0.4): "islands",
    ("U", 3.0): "islands",
}


def markdown(data: Data) -> str:
    rows = [("Quantity", "Paper", "gwgen"), ("---",) * 3, *_magnetism(data), *_deformations(data)]
    return "".join(f"| {' | '.join(cell or '–' for cell in row)} |\n" for row in rows)


def inner_surface(result: Result) -> str:
    """The shape of the upper band's Fermi surface, from its energies between Γ and X."""
    upper = bands(result, np.outer(np.linspace(0, 0.5, 400), (1, 0)))[0, :, 1]
    shape = "closed" if upper[-1] > 0 else "islands" if upper.max() > 0 else "open"
    return f"{shape} (X at {upper[-1]:+.3f})"


def _flagged(text: str, converged: bool) -> str:
    return text if converged else f"{text}, NOT CONVERGED"


def _magnetism(data: Data) -> Iterator[Row]:
    for name, peaks in _PEAKS.items():
        dos = data["dos", name]
        for peak in peaks:
            near = np.where(abs(dos.filling - peak) < 0.04, dos.density, 0)
            ours = f"{dos.filling[near.argmax()]:.3f}"
            yield f"Model {name.upper()}: n₀ of a peak in the density of states", f"{peak}", ours
    for n0, energy in zip(paper.MAGNETIC_DENSITIES, _KINETIC, strict=True):
        yield (
            f"Model A, n₀ = {n0}: free kinetic energy",
            f"{energy}",
            f"{data['free', n0].energy:.4f}",
        )
    for n0, stated in _TRANSITIONS.items():
        for method, values in zip(paper.METHODS, stated, strict=True):
            curve = data["M", n0, method]
            absent = (f"below {paper.U_RANGE[0]:g}", f"above {paper.U_RANGE[1]:g}")
            found = [
                missing if U is None else f"{U:.2f}"
                for U, missing in zip((curve.onset, curve.saturation), absent, strict=True)
            ]
            yield (
                f"Model A, n₀ = {n0}, {METHOD_NAMES[method]}: U at onset / saturation",
                " / ".join(value or "–" for value in values),
                _flagged(" / ".join(found), curve.converged),
            )
    ratio = data["M", 0.3, "diagrams"].saturation, data["M", 0.3, "hf"].saturation
    ours = f"{ratio[0] / ratio[1]:.2f}" if all(ratio) else ""
    yield "Model A, n₀ = 0.3: saturation at order 2 over Hartree-Fock", "about 2", ours


def _deformations(data: Data) -> Iterator[Row]:
    for key, shape in _SHAPES.items():
        ours = _flagged(inner_surface(data[key].relaxed), data[key].converged)
        yield (
            f"Model B, {key[0].replace('n0', 'n₀')} = {key[1]:g}: inner Fermi surface",
            shape,
            ours,
        )
    state, standard = data["J", 0.0], data["J", 0.8].relaxed
    yield (
        "Model B, J = 0: energy gain",
        "vanishingly small",
        _flagged(f"{state.gain:.4f}", state.converged),
    )
    ratio = abs(standard.interaction_energy / standard.kinetic_energy)
    yield "Model B, n₀ = 0.48: potential over kinetic energy", "about 2", f"{ratio:.2f}"
    counts = [data["n0", n0, False].relaxed.evaluations for n0 in paper.FERMI_DENSITIES]
    yield "Model B: evaluations to converge", "usually under 15", f"{min(counts)} to {max(counts)}"
