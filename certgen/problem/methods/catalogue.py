"""Named methods. Each is a problem file in `named/`, whose parameters have ranges but no values."""

from __future__ import annotations

import tomllib
from pathlib import Path

from ..values import option

_FOLDER = Path(__file__).with_name("named")


def method_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def method_file(name: object) -> str:
    """The text of a method's file. No near miss is suggested: two names can be much alike."""
    chosen = option(name, "algorithm", method_names(), suggest=False)
    return (_FOLDER / f"{chosen}.toml").read_text(encoding="utf-8")


def method_titles() -> dict[str, str]:
    return {name: tomllib.loads(method_file(name))["title"] for name in method_names()}
