"""The grammar of the command line."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from certgen.kernel.reading import InputError

_EXAMPLES = {
    "prove": [
        'prove "(2z+0.92)/(z^2-0.5z)" --slope 0.91',
        'prove "1/(z-1)" --slope 2 --claim lyapunov',
        'prove --A "[0.5 0; 1 0]" --B "[1; 0]" --C "[2 0.92]" --time discrete --slope 0.9',
    ],
    "margin": ['margin "(2z+0.92)/(z^2-0.5z)" --tol 1e-15', 'margin "1/(s+1)^3" --odd'],
    "rate": ["rate --algorithm nesterov --slope 1:100", 'rate "1/(s+1)" --slope 1:5 --at 1.9'],
    "gain": ['gain "(2z+0.92)/(z^2-0.5z)" --slope 0.5 --lift 1'],
    "h2": ["h2 --algorithm nesterov --slope 1:100 --lift 2"],
    "sublinear": [
        'sublinear --algorithm gradient --slope 0:1 --set step=1 --measure "f(x[k])"',
        'sublinear "1/(z-1)" --slope 1 --measure phi',
    ],
    "derive": ['derive "(2z+0.92)/(z^2-0.5z)" --slope alpha --lift 2 -o lmis.tex'],
    "methods": ["methods", "methods douglas-rachford"],
    "verify": ["verify proofs/example-6.proof.json"],
    "report": ["report proofs/example-6.proof.json -o example-6.tex"],
    "supplement": ["supplement proofs/example-6.proof.json -o supplement.py"],
}
_PURPOSES = {
    "prove": "prove or refute that the loop is stable, or dissipative",
    "margin": "bracket the largest upper slope at which the loop is stable",
    "rate": "bracket the decay rate: rho of rho^t, or beta of exp(-beta t)",
    "gain": "bracket the l2 or L2 gain from w to z",
    "h2": "bracket the H2 norm from w to z",
    "sublinear": "bracket the C of measure(k) <= C d^2/(k + 1), for a start at the distance d",
    "derive": "write out the lifted realisation, the dual cone and the LMIs, with symbols allowed",
    "methods": "list the named optimisation methods, or print the problem file of one",
    "verify": "check certificates in exact arithmetic, and print what they state",
    "report": "write the LaTeX or PDF report of certificates",
    "supplement": "write the checker, certificates and report as one file that a bare Python runs",
}
_STATUSES = "exit status: 0 proved, 1 refuted (or a certificate rejected), 2 bad input, 3 unknown"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def _epilog(examples: Sequence[str]) -> str:
    return "examples:\n" + "".join(f"  certgen {line}\n" for line in examples) + f"\n{_STATUSES}"


def _problem_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problem",
        nargs="?",
        metavar="PROBLEM",
        help="a .toml, .json or .mat file, or a transfer function",
    )
    add = parser.add_argument_group("the problem (flags override a file)").add_argument
    add("--slope", metavar="[A:]B", help="slope in [A, B], or in [0, B]; B may be inf")
    add("--sector", metavar="[A:]B", help="only a sector bound")
    add("--relu", action="store_true", default=None, help="ReLU on every channel")
    add("--monotone", metavar="MU", help="one operator on all channels, MU-strongly monotone")
    add("--lipschitz", metavar="L", help="one operator on all channels, L-Lipschitz")
    add("--cocoercive", metavar="BETA", help="one operator on all channels, BETA-cocoercive")
    add("--odd", action="store_true", default=None, help="phi(-v) = -phi(v)")
    add("--time-varying", action="store_true", default=None, help="with --sector")
    add("--channels", metavar="KIND", help="diagonal, repeated, gradient or operator")
    add("--feedback", metavar="SIGN", help="negative (the default) or positive")
    add("--time", help="discrete or continuous, where the plant does not say")
    for name in "ABCD":
        add(f"--{name}", metavar="MATRIX", help='state space, as in "[0.5 0; 1 0]"')
    for name in ("num", "den"):
        add(f"--{name}", metavar="LIST", help="coefficients, in descending powers")
    add("--algorithm", metavar="NAME", help="a method that `certgen methods` lists")
    add("--update", metavar="TEXT", help="a method's equations, parted by semicolons")
    add(
        "--oracle",
        dest="oracles",
        action="append",
        metavar="TEXT",
        help='the class of an oracle, as in "g = { monotone = 1 }"; --slope is for the first',
    )
    add("--set", action="append", metavar="NAME=VALUE", help="fix a parameter")
    add("--measure", metavar="EXPR", help='a signal to square, or a gap such as "f(y) + g(y)"')
    add("--dimension", metavar="1", help="claim an algorithm's property in one dimension only")
    add("--supply", metavar="MATRIX", help="the supply rate, on (w, z)")
    add("--covariance", metavar="MATRIX", help="of the noise w")
    add("--title", help="for the report")


def _ansatz_flags(add: Callable[..., object]) -> None:
    add("--lift", metavar="N", help="the number of delays or filters (a search grows it unasked)")
    add(
        "--no-function-values",
        "--hyperdominant",
        dest="function_values",
        action="store_false",
        default=None,
        help="V without function values (p = 0): the doubly hyperdominant multipliers",
    )
    add(
        "--ordered",
        action=argparse.BooleanOptionalAction,
        help="ordered multipliers (a search tries them if a gap remains and no lift is given)",
    )
    add("--poles", metavar="LIST", help="continuous time: the filters' pole, or one for each")


def _derive_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the derivation").add_argument
    add("--claim", metavar="KIND", default="exponential", help="such as rate, gain or summable")
    add("--at", metavar="VALUE", help="the claim's rate or bound (default: a symbol)")
    _ansatz_flags(add)
    add("-o", "--output", metavar="FILE.tex", help="write it as LaTeX too")


def _search_flags(parser: argparse.ArgumentParser, command: str) -> None:
    add = parser.add_argument_group("the search").add_argument
    if command in ("prove", "margin"):
        kinds = "exponential (the default), lyapunov" + " or supply" * (command == "prove")
        add("--claim", metavar="KIND", help=kinds)
    else:
        add("--at", metavar="VALUE", help="decide this value, and look for no better one")
    if command == "gain":
        words = "only the gain from rest, as for a loop with an integrator"
        add("--no-stability", dest="stability", action="store_false", help=words)
    if command == "sublinear":
        add("--iterate", metavar="WHICH", help="last or best (default: last if it can be proved)")
    _ansatz_flags(add)
    add("--tol", help="the relative width of the bracket (default 1e-6)")
    add("--timeout", metavar="SECONDS", help="end with the best verified result (default 600)")
    add("--method", metavar="NAME", help="auto, lp (LP + Riccati) or sdp")
    add("--solver", metavar="NAME", help="solve the SDP through CVXPY with this solver")
    add("--verbose", action="store_true", default=None, help="list each attempt on standard error")
    if command == "margin":
        add("--cap", metavar="B", help="the largest slope to try")
    parser.add_argument(
        "--out", metavar="DIR", default="out", help="the folder for the files (default: out)"
    )


def _parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    parser = _Parser(
        prog="certgen",
        description="Exactly verified proofs of stability and performance for Lur'e systems.",
        epilog=_epilog([lines[0] for lines in _EXAMPLES.values()]),
        **style,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, purpose in _PURPOSES.items():
        sub = commands.add_parser(
            name, help=purpose, description=purpose, epilog=_epilog(_EXAMPLES[name]), **style
        )
        if name in ("verify", "report", "supplement"):
            sub.add_argument("certificates", nargs="+", metavar="CERTIFICATE")
        elif name == "derive":
            _problem_flags(sub)
            _derive_flags(sub)
        elif name == "methods":
            sub.add_argument("name", nargs="?", metavar="NAME")
        else:
            _problem_flags(sub)
            _search_flags(sub, name)
        if name in ("report", "supplement"):
            kinds = "FILE.tex or FILE.pdf" if name == "report" else "FILE.py"
            sub.add_argument("-o", "--output", required=True, metavar="FILE", help=kinds)
        if name == "report":
            sub.add_argument("--fragment", action="store_true", help="for \\input in your paper")
            sub.add_argument("--prefix", default="certgen", help="of the labels")
        sub.add_argument("--json", action="store_true", help="print one JSON object")
        sub.add_argument("--quiet", action="store_true", help="print nothing but errors and JSON")
    return parser


def parse(arguments: Sequence[str]) -> dict[str, Any]:
    """A word with one leading minus, such as -1/(z-0.5) or -1:2, is a value and not a flag."""
    shielded = {
        word: " " + word
        for word in arguments
        if word[:1] == "-" and word[:2] != "--" and word not in ("-h", "-o")
    }
    parser = _parser()
    found = vars(parser.parse_args([shielded.get(word, word) for word in arguments]))
    if found["command"] is None and not found["version"]:
        parser.error("expected a command: " + ", ".join(_PURPOSES))
    back = {word: original for original, word in shielded.items()}
    return {
        key: [back.get(x, x) for x in value] if isinstance(value, list) else back.get(value, value)
        for key, value in found.items()
    }
