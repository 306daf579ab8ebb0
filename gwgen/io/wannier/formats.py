"""Files that people have in place of a _hr.dat file, and how to get from them to one."""

import re
from itertools import islice

from gwgen.errors import InputError
from gwgen.io.textfile import rows
from gwgen.values import decimal

_FROM_K = (
    "Use the _hr.dat file that it was made from. If there is none, transform a full grid of k, "
    "t(R) = mean of exp(-2πi k·R) H(k), and pass t(R) to gwgen.Model"
)


def refuse_other_formats(text: str) -> None:
    if advice := _recognised(text[:20_000]):
        raise InputError(f"is no _hr.dat or _tb.dat file. It looks like {advice}")


def _recognised(start: str) -> str | None:
    head = [words for _, words in islice(rows(start), 40)]
    widths = [len(words) for words in head]
    titled = bool(head) and any(decimal(word) is None for word in head[0])
    if re.search(r"^\s*num_wann\b|^\s*begin\W*(projections|unit_cell)", start[1:], re.I | re.M):
        return "Wannier90's input. Run Wannier90 with write_hr = true, and name the _hr.dat file"
    if not titled and widths[:2] == [3, 4] and head[1][:2] == ["1", "1"]:
        return (
            "RESPACK's dat.h_mat_r, dat.Wmat or dat.Jmat. Use zvo_hr.dat and zvo_ur.dat from "
            "RESPACK's folder dir-model, or convert it with respack2wan90.py"
        )
    # The number of k points, the density, the number of shells, and (atom, sort, l, size).
    if not titled and widths[:4] == [1, 1, 1, 4] and ("." in head[1][0] or head[2] == ["1"]):
        return f"an H(k) file of TRIQS. {_FROM_K}"
    # The counts, and after any list of atoms, a k point and the rows of its matrix.
    counted = not titled and len(head) > 2 and widths[0] in (2, 3, 5) and head[0][0].isdecimal()
    versioned = titled and head[0][0].upper() == "VERSION" and widths[1:2] != [1]
    if versioned or (counted and widths[1] == 3 and widths[2] % 2 == 0):
        return f"an H(k) file of w2dynamics or wien2wannier. {_FROM_K}"
    if titled and widths[1:5] == [1, 1, 11, 11]:
        return "Wannier90's _r.dat, which holds positions. Name the _hr.dat file of that run"
    return None
