"""A counterexample's member, run in floating point from the certificate's text alone."""

import json
from fractions import Fraction

import numpy as np
import scipy.linalg


def floats(value):
    return np.vectorize(lambda text: float(Fraction(text)))(np.array(value))


def _combined(terms, signals):
    return sum(float(Fraction(c)) * signals[name] for name, c in terms.items())


class MethodReplay:
    """The equations, line by line. A state has a row for each name, and a column for each axis."""

    def __init__(self, found):
        document = json.loads(found.text)
        self.problem, self.proof = document["problem"], document["proof"]
        self.equations = self.problem["equations"]
        self.states, gains = list(self.equations["fixed_point"]), self.proof["gains"]
        oracles, self.lines = self.equations["oracles"], self.equations["update"]
        if not isinstance(gains[0], list):  # one number for each call, oracle by oracle
            calls = [name for name in oracles for line in self.lines if line.get("oracle") == name]
            gains = [[[gains[calls.index(name)]]] for name in oracles]
        self.K = dict(zip(oracles, map(floats, gains), strict=True))
        self.shape = len(self.states), len(gains[0])

    def step(self, x, w=None):
        """The next state, all signals, and for each call the value of its quadratic function."""
        signals, values = dict(zip(self.states, x, strict=True)), {}
        signals |= dict.fromkeys(self.equations.get("noise", []), 0 * x[0] if w is None else w)
        for line in self.lines:
            result = point = _combined(line["of"], signals)
            if "oracle" in line:
                K = self.K[line["oracle"]]
                result = K @ point
                if "step" in line:
                    step = float(Fraction(line["step"]))
                    result = point = np.linalg.solve(np.eye(len(K)) + step * K, point)
                values[line["name"]] = point @ K @ point / 2
            signals[line["name"]] = result
        later = [name.replace("[k]", "[k+1]").replace("[k-1]", "[k]") for name in self.states]
        following = [signals.get(name, signals.get(name.partition("[")[0])) for name in later]
        return np.array(following), signals, values

    def growth(self):
        """Of the state in each step, in the long run."""
        units = np.eye(np.prod(self.shape)).reshape(-1, *self.shape)
        return max(abs(np.linalg.eigvals([self.step(x)[0].ravel() for x in units])))

    def measures(self, steps):
        """From the stated start, over d²."""
        x, found = floats(self.proof["start"]).reshape(self.shape), []
        free = [name not in self.equations.get("start", {}) for name in self.states]
        distance, measure = np.sum(x[free] ** 2), self.problem["measure"]
        for _ in range(steps):
            x, signals, values = self.step(x)
            squares = [_combined(terms, signals) for terms in measure.get("squares", [])]
            found.append(np.sum(np.square(squares)) + sum(map(values.get, measure.get("gaps", []))))
        return np.array(found) / distance

    def outputs(self, inputs):
        """z from rest."""
        x, found = np.zeros(self.shape), []
        for w in inputs:
            x, signals, _ = self.step(x, w)
            found.append([_combined(terms, signals) for terms in self.problem["performance"]["z"]])
        return np.array(found)

    def sinusoid(self, steps):
        """The stated input, as complex vectors."""
        point, w = floats(self.proof["point"]) @ [1, 1j], floats(self.proof["input"]) @ [1, 1j]
        return np.outer(point ** np.arange(steps), w)


class PlantReplay:
    """The loop of a plant without feedthrough. In continuous time it is sampled."""

    def __init__(self, found, interval=0.01):
        document = json.loads(found.text)
        self.problem, self.proof = document["problem"], document["proof"]
        plant, gains = self.problem["plant"], self.proof["gains"]
        A, B, self.C, D = (floats(plant[key]) for key in "ABCD")
        assert not D.any()
        self.K = scipy.linalg.block_diag(*map(floats, gains))
        self.A = A + (1 if plant["feedback"] == "positive" else -1) * B @ self.K @ self.C
        self.interval = interval if plant["time"] == "continuous" else 1
        self.step = self.A if plant["time"] == "discrete" else scipy.linalg.expm(self.A * interval)

    def measures(self, steps):
        """From the stated start, over d²."""
        x, found = floats(self.proof["start"]), []
        x = x / np.linalg.norm(x)
        for _ in range(steps):
            groups = {"x": x, "v": self.C @ x, "phi": self.K @ self.C @ x}
            signals = {f"{k}{i}": s for k, row in groups.items() for i, s in enumerate(row, 1)}
            found.append(
                sum(_combined(t, signals) ** 2 for t in self.problem["measure"]["squares"])
            )
            x = self.step @ x
        return np.array(found)
