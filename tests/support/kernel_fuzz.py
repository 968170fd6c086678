"""Damaged certificates. `python -m tests.support.kernel_fuzz SEED COUNT` runs many more.

A third argument, `families`, keeps to those with parameters.
"""

import json
import sys
import time
from collections import Counter
from random import Random

from certgen.kernel.check import check
from certgen.kernel.reading import InputError, Rejected
from tests.support.kernel import FIXTURES
from tests.support.kernel_ranges import FAMILIES
from tests.support.methods import BY_HAND, REAL

TEXTS = [path.read_text(encoding="utf-8") for path in FIXTURES + REAL]
TEXTS += map(json.dumps, [*BY_HAND, *FAMILIES * 3])
ODD = [
    *(None, True, False, 0, 1.5, [], {}, [[]], [[], []], [None], {"": ""}, ["0", "inf"], [["0"]]),
    *("0", "-0", "1", "-1", "2", "1/2", "-1/3", "inf", "-inf", "0/0", "1e9", "300", "any", ""),
    *("\x00", "\ud800", "pair(0,0)", "9" * 700, "1/" + "7" * 700, "-0." + "0" * 700 + "1"),
    *("x[k]", "x[k+1]", "x[k-1]", "x*", "u", "f", "g", {"x[k]": "1"}, {"u": "-1"}, [[["1"]]]),
    *("=a", "=-m", "=a - a", "=h/h", "=1/a", "=sqrt(a)", "=sqrt(", "=", "=a^200", "[]", ")["),
]


def places(node):
    """Every (container, key) under this node."""
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


# Parts of real certificates, by the key under which they stand.
PARTS = [
    (key, json.dumps(holder[key]))
    for text in TEXTS
    for holder, key in places(json.loads(text))
    if isinstance(key, str)
]


def damage_structure(text, random):
    document = json.loads(text)
    for _ in range(random.choice([1, 1, 1, 2, 3])):
        everywhere = list(places(document))
        keyed = [(holder, key) for holder, key in everywhere if isinstance(key, str)]
        holder, key = random.choice(random.choice([everywhere, keyed]))
        action = random.randrange(6)
        if action == 0:
            del holder[key]
        elif action == 1:
            holder[key] = [holder[key]] * random.randint(1, 2)
        elif action == 2:
            holder[key] = json.loads(json.dumps(random.choice(ODD)))
        elif action == 3 and isinstance(holder, dict):  # a key from another certificate
            key, part = random.choice(PARTS)
            holder[key] = json.loads(part)
        else:  # the same key's value in another certificate, or a small number
            parts = [part for name, part in PARTS if name == key]
            holder[key] = json.loads(random.choice(parts)) if parts else str(random.randint(-2, 2))
    return json.dumps(document)


def damage_bytes(text, random):
    data = bytearray(text.encode())
    for _ in range(random.choice([1, 1, 2, 5])):
        start, source = random.randrange(len(data)), random.randrange(len(data))
        pieces = [b"", random.randbytes(1), data[source : source + random.randint(1, 30)]]
        pieces += [bytes([random.choice(b'0123456789-/.",[]{}:=()*^+\\')])] * 3
        data[start : start + random.randint(0, 2)] = random.choice(pieces)
    return data.decode(errors="surrogateescape")


def outcome(text):
    """Any other exception is a fault, and so is a message that cannot be printed."""
    try:
        name, message = "accepted", check(text).statement
    except (Rejected, InputError) as error:
        name, message = type(error).__name__, str(error)
    assert message.replace("\n", " ").isprintable(), message
    return name


def damaged(seed, count, texts=TEXTS):
    random = Random(seed)
    for _ in range(count):
        damage = random.choice([damage_structure, damage_structure, damage_bytes])
        yield damage(random.choice(texts), random)


if __name__ == "__main__":
    outcomes, slowest = Counter(), 0.0
    chosen = [*map(json.dumps, FAMILIES)] if sys.argv[3:] == ["families"] else TEXTS
    for given in damaged(int(sys.argv[1]), int(sys.argv[2]), chosen):
        began = time.process_time()
        outcomes[outcome(given)] += 1
        slowest = max(slowest, time.process_time() - began)
    print(dict(outcomes), f"slowest: {slowest:.2f} s")
