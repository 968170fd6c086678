"""The [performance] section, with every matrix that was left out filled in."""

from typing import Any

from certgen.kernel.problem import nonzero
from certgen.kernel.reading import Matrix, expect

from .field import Field
from .matrices import read_matrix, zeros

WIRING = ("Bw", "Dvw", "Cz", "Dze", "Dzw")


def read_performance(
    data: dict[str, Any], plant: dict[str, Any] | None, field: Field
) -> dict[str, Matrix]:
    """The section as a certificate has it. `plant` is None for an algorithm."""
    result: dict[str, Matrix] = {}
    if plant is None:
        q = r = 1
    else:
        result = _disturbance(data, plant, field)
        result |= _output(data, plant, result["Dvw"], field)
        q, r = len(result["Bw"][0]), len(result["Cz"])
    for key, size, signal in (("covariance", q, "w"), ("supply", q + r, "(w, z)")):
        if key in data:
            why = f"a row and a column for each entry of {signal}"
            result[key] = read_matrix(data[key], key, field, size, size, why)
    return result


def _disturbance(data: dict[str, Any], plant: dict[str, Any], field: Field) -> dict[str, Matrix]:
    """w adds to e, unless Bw or Dvw is given. Then the other is zero."""
    n, m = len(plant["A"]), len(plant["C"])
    why = "a row for each channel, a column for each entry of w"
    if "Bw" in data:
        Bw = read_matrix(data["Bw"], "Bw", field, n, None, "a row for each state")
        return {"Bw": Bw, "Dvw": read_matrix(data.get("Dvw", 0), "Dvw", field, m, len(Bw[0]), why)}
    if "Dvw" in data:
        Dvw = read_matrix(data["Dvw"], "Dvw", field, m, None, why)
        expect(nonzero(Dvw), "[performance]: with Dvw = 0 alone, w acts on nothing; give Bw too")
        return {"Bw": zeros(n, len(Dvw[0])), "Dvw": Dvw}
    return {"Bw": plant["B"], "Dvw": plant["D"]}


def _output(
    data: dict[str, Any], plant: dict[str, Any], Dvw: Matrix, field: Field
) -> dict[str, Matrix]:
    """z is v, unless Cz or Dze is given. Then the terms left out are zero."""
    n, m, q = len(plant["A"]), len(plant["C"]), len(Dvw[0])
    columns = {"Cz": (n, "state"), "Dze": (m, "channel"), "Dzw": (q, "entry of w")}
    if "Cz" not in data and "Dze" not in data:
        expect("Dzw" not in data, "[performance]: Dzw alone does not say what z is; give Cz too")
        return {"Cz": plant["C"], "Dze": plant["D"], "Dzw": Dvw}
    result: dict[str, Matrix] = {}
    r = None
    for key in sorted(columns, key=lambda key: key not in data):
        width, each = columns[key]
        why = f"a row for each entry of z, a column for each {each}"
        result[key] = read_matrix(data.get(key, 0), key, field, r, width, why)
        r = len(result[key])
    return result
