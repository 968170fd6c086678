"""A supplement for referees: the kernel, the certificates and the report in one Python file."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from graphlib import TopologicalSorter
from pathlib import Path

import certgen.kernel
from certgen.report.document import Entry, render
from certgen.report.templating import environment

REPORT = "report.tex"


def _siblings(source: str) -> list[ast.ImportFrom]:
    return [n for n in ast.parse(source).body if isinstance(n, ast.ImportFrom) and n.level]


def kernel_modules() -> dict[str, str]:
    """The kernel's sources in dependency order, without their imports of one another."""
    paths = sorted(Path(certgen.kernel.__file__).parent.glob("[a-z]*.py"))
    sources = {path.stem: path.read_text(encoding="utf-8") for path in paths}
    imports = {name: _siblings(source) for name, source in sources.items()}
    needs = {name: [str(node.module) for node in nodes] for name, nodes in imports.items()}
    modules = {}
    for name in TopologicalSorter(needs).static_order():
        cut = {k for node in imports[name] for k in range(node.lineno, (node.end_lineno or 0) + 1)}
        kept = (line for k, line in enumerate(sources[name].split("\n"), 1) if k not in cut)
        modules[name] = re.sub(r"\n{4,}", "\n\n\n", "\n".join(kept)).strip()
    return modules


def literal(text: str) -> str:
    """A Python expression for exactly this text: a raw block, if nothing in it could end one."""
    if re.fullmatch(r"[ -~\n]*\n", text) and "'''" not in text:
        return f"r'''{text}'''"
    return "(\n" + "".join(f"    {line!a}\n" for line in text.splitlines(keepends=True)) + ")"


def _file_names(entries: Sequence[Entry]) -> list[str]:
    """Plain names without folders, distinct also where a file system ignores case."""
    names: list[str] = []
    for entry in entries:
        base = re.sub(r"[^A-Za-z0-9._-]", "_", re.split(r"[/\\]", entry.name)[-1]).strip(".-")
        name = base = base[-100:] or "certificate.json"
        copy = 1
        while name.lower() in map(str.lower, [*names, REPORT]):
            copy += 1
            name = f"{copy}-{base}"
        names.append(name)
    return names


def supplement(entries: Sequence[Entry]) -> str:
    """A script for a bare Python that checks the certificates, and can write them out again."""
    named = [Entry(e.checked, name) for e, name in zip(entries, _file_names(entries), strict=True)]
    return (
        environment()
        .get_template("supplement.py.j2")
        .render(
            report=literal(render(named)),
            report_name=REPORT,
            modules=kernel_modules(),
            certificates={entry.name: literal(entry.checked.text) for entry in named},
        )
    )
