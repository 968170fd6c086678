"""Too much work or memory is refused before it is spent, and large honest certificates pass."""

import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from certgen.kernel.algebra import Row, apply, expand, height, is_positive, span
from certgen.kernel.reading import MAX_BITS, MAX_BYTES, MAX_ITEMS, InputError, afford, reserve
from certgen.kernel.window import Form
from tests.support.kernel import HALF, accept, diag, edit, plant, refuse, zeros
from tests.support.kernel_limits import GREEDIER, GREEDY, LARGE, text

CAPPED = """
import resource, sys
from certgen.kernel.check import check
from certgen.kernel.algebra import Row, apply, expand, height, is_positive, span
from certgen.kernel.reading import InputError
try:
    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
except ValueError:  # macOS has no such cap
    pass
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
try:
    check(sys.stdin.read())
    print("accepted")
except InputError as error:
    print(error)
"""


def capped(document):
    """What the kernel says in a process with 2 GiB of address space."""
    pytest.importorskip("resource")
    command, root = [sys.executable, "-c", CAPPED], Path(__file__).parents[2]
    return subprocess.check_output(command, input=text(document), text=True, cwd=root)


@pytest.mark.slow
@pytest.mark.parametrize("name", GREEDY | GREEDIER)
def test_a_greedy_certificate_is_refused_within_two_gigabytes(name):
    reason, make = (GREEDY | GREEDIER)[name]
    assert reason in capped(make())


@pytest.mark.slow
@pytest.mark.parametrize("name", LARGE)
def test_a_large_certificate_passes_within_two_gigabytes(name):
    assert capped(LARGE[name]()) == "accepted\n"


@pytest.mark.parametrize("name", GREEDY)
def test_a_greedy_certificate_is_refused(name):
    reason, make = GREEDY[name]
    refuse(make(), reason)


def test_numbers_longer_than_pythons_limit_on_integer_strings():
    document = edit(HALF, A=[["0.5" + "0" * 4400 + "1"]], decrease={"sector(0)": 1.5})
    assert "5" + "0" * 4400 + "1/1" in accept(document).statement


def test_the_limits_on_size_are_where_the_format_says():
    refuse(" " * MAX_BYTES, "not JSON")
    refuse(" " * (MAX_BYTES + 1), "bytes")
    refuse("," * MAX_ITEMS, "not JSON")
    refuse("," * (MAX_ITEMS + 1), "items")
    refuse(edit(HALF, A=[[0]] * 101), "states: expected 1 to 100")
    refuse(edit(HALF, C=[[0]] * 33), "channels: expected 1 to 32")
    refuse(edit(HALF, lift=300), "P: expected 301")
    refuse(edit(HALF, plant=plant(zeros(2), zeros(2), zeros(2)), lift=248), "P: expected 498")
    refuse(edit(HALF, plant=plant(0, zeros(1, 2), zeros(2, 1)), lift=249), "501 variables")


def test_the_limits_on_work_and_memory_are_where_the_format_says():
    afford(10**8, 30 * 10 - 1, 30 * 30 - 1, "this")
    reserve(4000, MAX_BITS, "this")
    for call, *sizes in [
        (afford, 10**8 + 1, 30 * 9, 30 * 29),
        (reserve, 4001, MAX_BITS),
        (reserve, 1, MAX_BITS + 1),
    ]:
        with pytest.raises(InputError, match="this is past the checker's limit"):
            call(*sizes, "this")


def test_height_is_the_length_over_the_common_denominator():
    assert height([]) == 1
    assert height([Fraction(1, 2**10)], [Fraction(1, 3)]) == 12
    assert height([Fraction(2**30 + 1, 2**10), Fraction(1, 3)]) == 12 + 20
    assert span([Row({0: 1, 1: -(2**30 + 1)}, 2**10), Row({}, 3)]) == 12 + 20


WIDE, ONE = Row(dict.fromkeys(range(500), 1), 1), Fraction(1)
STAGES = [
    ("memory", apply, [([[Fraction(2**60_000)]] * 100, [WIDE])]),
    ("memory", expand, [{(0, 0): Fraction(2**9000)}, [Row({0: 1}, 1)], 500]),
    (
        "work",
        expand,
        [{(i, i): ONE for i in range(500)}, [WIDE] * 500 + [Row({0: 2**900}, 1)], 500],
    ),
    ("memory", Form().bilinear, [Fraction(2**6000), [[ONE] * 500] * 500, range(500), range(500)]),
    ("work", Form().bilinear, [Fraction(2**400_000), [[ONE] * 20] * 20, range(20), range(20)]),
    ("work", is_positive, [diag(*[1] * 800)]),
]


@pytest.mark.parametrize(("limit", "stage", "arguments"), STAGES)
def test_a_greedy_stage_refuses_on_its_own(limit, stage, arguments):
    with pytest.raises(InputError, match=f"limit on {limit}"):
        stage(*arguments)
