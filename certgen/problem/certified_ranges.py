"""A certificate with ranges, given as a problem."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from certgen.kernel.check import read_problem
from certgen.kernel.problem import FORMATS
from certgen.kernel.ranges import read_point, read_ranges, resolve
from certgen.kernel.reading import InputError, Rejected, expect, read_json, spell

from .parameters import is_range, read_table
from .values import parse_number

Document = dict[str, Any]


def certified_family(certificate: Mapping[str, Any]) -> Document:
    """Its ranges as a problem file has them, and its own sections, which the kernel has read."""
    try:
        own = read_json(
            json.dumps({key: certificate.get(key) for key in ("parameters", "problem")})
        )
        read_problem(resolve(own["problem"], read_ranges(own["parameters"]).symbols), FORMATS[1])
    except Rejected as error:
        raise InputError(str(error)) from None
    except (TypeError, RecursionError):
        raise InputError("parameters: expected JSON, as a certificate has it") from None
    ranges = {
        x["name"]: f"{x['ends'][0]}{x['low']}, {x['high']}{x['ends'][1]}".replace("=", "")
        for x in own["parameters"]
    }
    return {"certified": own, "parameters": ranges}


def fixed_instance(document: Document, fixed: object) -> Document:
    """The certificate's problem at these values, which other options may then change."""
    own, given = document["certified"], read_table(fixed, "set")
    expect(
        given.keys() == document["parameters"].keys() and not any(map(is_range, given.values())),
        "a certificate with ranges is taken as it stands; to change it, use its problem file, or "
        f"give each of {', '.join(document['parameters'])} a value with --set",
    )
    values = {name: spell(parse_number(x, name)) for name, x in given.items()}
    try:
        point = read_point(values, own["parameters"], read_ranges(own["parameters"]))
    except Rejected as error:
        raise InputError(str(error)) from None
    return dict(resolve(own["problem"], point))
