"""Random problems at the edges: huge and tiny scales, nearly marginal poles, zero matrices."""

import random
import tomllib
from fractions import Fraction as F

from certgen.kernel.check import read_problem
from certgen.kernel.problem import Claim, read_claim
from certgen.kernel.reading import InputError, Rejected
from certgen.problem.certificates import claim_document, strings
from certgen.problem.methods.catalogue import method_file, method_names
from certgen.problem.parameters import is_range


class Extremes(random.Random):
    def scale(self):
        return F(10) ** self.choice([0] * 9 + [-160, -30, -12, 12, 30, 160])

    def tiny(self):
        return F(10) ** -self.choice([3, 9, 13, 15, 17, 30])

    def digit(self):
        return F(self.randint(-9, 9), self.choice([1, 10, 10]))

    def matrix(self, rows, columns, nonzero=0.92):
        size = self.scale() if self.random() < nonzero else 0
        return [[self.digit() * size for _ in range(columns)] for _ in range(rows)]

    def dynamics(self, n, continuous):
        """Triangular, at times with a resonance in the first two states."""
        poles = [0, F(1, 2), F(-3, 4), F(9, 10), 1 - self.tiny(), self.tiny() - 1, self.tiny()]
        poles += [1, -1, 1 + self.tiny()] * (self.random() < 0.3)
        A = [[self.digit() * self.scale() * (j > i) for j in range(n)] for i in range(n)]
        for i in range(n):
            A[i][i] = self.choice(poles) - continuous
        if n > 1 and self.random() < 0.3:
            radius = self.choice([1, 1 - self.tiny(), F(9, 10)])
            re, im = radius - 1 if continuous else radius * F(3, 5), radius * F(4, 5)
            A[0][:2], A[1][:2] = [re, im], [-im, re]
        unit = self.scale() if continuous else 1
        return [[x * unit for x in row] for row in A]

    def block(self, size):
        kind = self.choice(["slope"] * 5 + ["sector", "monotone"] * 2)
        if kind == "monotone":
            unit = self.scale()
            given = {"monotone": unit / 10, "lipschitz": unit, "cocoercive": 1 / unit / 2}
            return {"size": size} | dict(self.sample(sorted(given.items()), self.randint(1, 3)))
        lower = self.choice([0, 0, 0, self.digit() * self.scale()])
        width = self.choice([1, F(1, 100), F(1, 100), self.scale(), self.tiny(), 0, None])
        channels = self.choice(["diagonal", "repeated", "gradient", "operator"][: 4 * size - 3])
        bounds = [lower, None if width is None else lower + width]
        return {"size": size, kind: bounds, "odd": self.random() < 0.2, "channels": channels}

    def problem(self):
        continuous, n, m = self.random() < 0.3, self.randint(1, 4), self.choice([1, 1, 1, 1, 2, 3])
        q, r = self.choice([1, 1, 2]), self.choice([1, 1, 2])
        plant = {"time": "continuous" if continuous else "discrete", "D": self.matrix(m, m, 0.3)}
        plant |= {"A": self.dynamics(n, continuous), "B": self.matrix(n, m), "C": self.matrix(m, n)}
        S, both = self.matrix(q + r, q + r), range(q + r)
        extra = {"Bw": self.matrix(n, q), "Cz": self.matrix(r, n), "Dvw": self.matrix(m, q, 0.3)}
        extra |= {"Dze": self.matrix(r, m, 0.3), "Dzw": self.matrix(r, q, 0.3)}
        extra["supply"] = [[S[i][j] + S[j][i] for j in both] for i in both]
        sizes = [m] if m == 1 or self.random() < 0.5 else [1, m - 1]
        blocks = [self.block(size) for size in sizes]
        return read_problem(strings({"plant": plant, "blocks": blocks, "performance": extra}))

    def claim(self):
        kind = self.choice(
            ["exponential", "exponential", "lyapunov", "rate", "gain", "h2", "supply"]
        )
        rate = self.choice([F("0.95"), 1 - self.tiny(), self.tiny()])
        return Claim(
            kind, {"rate": rate, "gain": 1000 * self.scale(), "h2": self.scale()}.get(kind)
        )


def extreme_question(seed):
    """A problem and a claim that the kernel reads."""
    draw = Extremes(seed)
    while True:
        problem = draw.problem()
        try:
            return problem, read_claim(claim_document(draw.claim()), problem)
        except (InputError, Rejected):  # such as an H2 norm with noise in v
            continue


def extreme_method(seed):
    """The keywords of a named method whose classes, steps and measure have extreme scales."""
    draw = Extremes(seed)
    name, L = draw.choice(method_names()), draw.scale()
    ratio = draw.choice([0, 0, F(1, 10), F(1, 10), draw.tiny(), 1 - draw.tiny(), 1])
    step = draw.choice([1, F(1, 4), F(1, 4), 2, 2 - draw.tiny(), draw.tiny(), draw.scale()]) / L
    share = draw.choice([F(1, 2), F(1, 2), draw.tiny(), 1 - draw.tiny()])
    usual = {"m": ratio * L, "L": L, "gamma": step, "tau": step, "sigma": L * share}
    declared = tomllib.loads(method_file(name))["parameters"]
    free = [key for key, value in declared.items() if is_range(value)]
    values = {key: usual.get(key.partition("_")[0], share) for key in free}
    state = "x1" if name == "gradient-tracking" else "z" if name == "admm" else "x"
    signals = [f"{state}[k]", f"{state}[k+1] - {state}[k]", f"{draw.scale()}*{state}[k]"]
    return {"algorithm": name, "set": values, "measure": draw.choice([*signals, "f(x[k])"])}
