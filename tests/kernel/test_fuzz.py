"""A damaged certificate is accepted, rejected or refused. Nothing else happens."""

from collections import Counter

import pytest

from tests.support.kernel_fuzz import damaged, outcome


@pytest.mark.parametrize("count", [600, pytest.param(10_000, marks=pytest.mark.slow)])
def test_damaged_certificates(count):
    outcomes = Counter(map(outcome, damaged(count, count)))
    assert min(outcomes[name] for name in ("accepted", "Rejected", "InputError")) > count // 50
