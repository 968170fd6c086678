"""Mutation testing of the kernel: plant one fault at a time, and see whether a test notices.

    python benchmarks/mutation.py [MODULE or FUNCTION or TEST_FILE.py ...]

Each mutant replaces the code of one function in a forked process, so no file is changed. Only the
quick kernel tests that reach the function are run, until one fails. A mutant that survives must be
explained in mutation_survivors.txt; the exit status is 1 if one is not. Needs a system with fork.

The arguments of `afford`, `reserve` and `spend` are estimates that decide no verdict, and are left
alone, but each such call is deleted in turn. Messages, annotations and module constants are left
alone.
"""

import ast
import copy
import importlib
import inspect
import os
import resource
import signal
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path
from types import CodeType

import pytest

ROOT = Path(__file__).resolve().parents[1]
SURVIVORS = Path(__file__).with_name("mutation_survivors.txt")
SWAPS = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Add],
    ast.Div: [ast.Mult],
    ast.FloorDiv: [ast.Mult],
    ast.Mod: [ast.FloorDiv],
    ast.Pow: [ast.Mult],
    ast.LShift: [ast.RShift],
    ast.RShift: [ast.LShift],
    ast.BitOr: [ast.BitAnd],
    ast.And: [ast.Or],
    ast.Or: [ast.And],
    ast.Lt: [ast.LtE, ast.Gt],
    ast.LtE: [ast.Lt, ast.GtE],
    ast.Gt: [ast.GtE, ast.Lt],
    ast.GtE: [ast.Gt, ast.LtE],
    ast.Eq: [ast.NotEq],
    ast.NotEq: [ast.Eq],
    ast.In: [ast.NotIn],
    ast.NotIn: [ast.In],
    ast.Is: [ast.IsNot],
    ast.IsNot: [ast.Is],
}
NAMES = {"min": "max", "max": "min", "any": "all", "all": "any", "ONE": "ZERO", "ZERO": "ONE"}


def changed(node, **fields):
    result = copy.copy(node)
    vars(result).update(fields)
    return result


def without_one(entries):
    return [entries[:i] + entries[i + 1 :] for i in range(len(entries))]


def variants(node):
    """What may stand in place of this node."""
    if isinstance(node, ast.BinOp | ast.AugAssign | ast.BoolOp):
        yield from (changed(node, op=op()) for op in SWAPS.get(type(node.op), []))
    match node:
        case ast.BoolOp(values=values):
            for rest in without_one(values):
                yield changed(node, values=rest) if rest[1:] else rest[0]
        case ast.Compare(ops=ops, comparators=others):
            for i, old in enumerate(ops):
                for op in SWAPS[type(old)]:
                    yield changed(node, ops=[*ops[:i], op(), *ops[i + 1 :]])
            if isinstance(others[0], ast.Tuple):
                for rest in without_one(others[0].elts):
                    yield changed(node, comparators=[changed(others[0], elts=rest)])
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value)):
            yield from (ast.Constant(value + 1), ast.Constant(value - 1))
        case ast.Name(id=name) if name in NAMES:
            yield changed(node, id=NAMES[name])
        case ast.If() | ast.IfExp():
            yield from (changed(node, test=ast.Constant(value)) for value in (True, False))
        case ast.comprehension(ifs=[_]):
            yield changed(node, ifs=[])
        case ast.Expr(value=ast.Call()) | ast.AugAssign() | ast.Raise():
            yield ast.Pass()


def is_exempt(parent, field, index):
    """Whether this child of a node is an estimate, a message, or a guard on equal lengths."""
    function = getattr(parent, "func", None)
    called = getattr(function, "id", getattr(function, "attr", ""))
    return (
        field in ("annotation", "returns", "decorator_list", "defaults", "exc")
        or called in ("afford", "reserve", "spend")
        or (called in ("require", "expect", "ensure", "limit") and index == 1)
        or (called == "zip" and field == "keywords")
        or isinstance(parent, ast.Assert)
    )


def mutations(node):
    """(the node with one fault in it, the old part, the new part)."""
    for variant in variants(node):
        yield variant, node, variant
    for field, value in ast.iter_fields(node):
        many = isinstance(value, list)
        for i, child in enumerate(value if many else [value]):
            if isinstance(child, ast.AST) and not is_exempt(node, field, i):
                for new, before, after in mutations(child):
                    filled = [*value[:i], new, *value[i + 1 :]] if many else new
                    mutant = changed(node, **{field: filled})
                    if len(headline(before)) < 8:  # too short to recognise without its context
                        before, after = node, mutant
                    yield mutant, before, after


def functions():
    """(name, live function, syntax tree) for each function and method of the kernel."""
    for path in sorted((ROOT / "certgen" / "kernel").glob("[a-z]*.py")):
        module = importlib.import_module(f"certgen.kernel.{path.stem}")
        for top in ast.parse(path.read_text(encoding="utf-8")).body:
            is_class = isinstance(top, ast.ClassDef)
            owner = getattr(module, top.name) if is_class else module
            for tree in top.body if is_class else [top]:
                if isinstance(tree, ast.FunctionDef):
                    live = getattr(owner, tree.name)
                    live = inspect.unwrap(getattr(live, "fget", live))
                    yield f"{path.stem}.{live.__qualname__}", live, tree


def compiled(tree):
    module = compile(ast.unparse(ast.fix_missing_locations(tree)), "mutant", "exec")
    return next(c for c in module.co_consts if isinstance(c, CodeType) and c.co_name == tree.name)


def headline(node):
    text = ast.unparse(node).strip().split("\n")[0]
    return text if len(text) <= 90 else f"{text[:44]}…{text[-44:]}"


def run(item):
    item.obj(**getattr(getattr(item, "callspec", None), "params", {}))


def reached(items):
    """For each code object, the tests that call it, quickest first."""
    tests, seconds = defaultdict(list), {}
    for item in items:
        called, start = set(), time.process_time()
        sys.settrace(lambda frame, *_, called=called: called.add(frame.f_code))
        run(item)
        sys.settrace(None)
        seconds[item] = time.process_time() - start
        for code in called:
            tests[code].append(item)
    return {code: sorted(found, key=seconds.get) for code, found in tests.items()}, seconds


def killer(live, code, tests, seconds):
    """The first test that fails, or that takes several times too long. None if there is none."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
            live.__code__ = code
            for item in tests:
                os.write(writer, b".")
                signal.setitimer(signal.ITIMER_PROF, 1 + 5 * seconds[item])
                run(item)
            os._exit(0)
        finally:
            os._exit(1)
    os.close(writer)
    with open(reader, "rb") as progress:
        started = len(progress.read())
    return tests[started - 1] if os.waitpid(child, 0)[1] else None


class Campaign:
    """A pytest plugin that runs the mutants in place of the tests."""

    def __init__(self, wanted):
        self.wanted, self.total, self.survivors = wanted, 0, []

    def pytest_runtestloop(self, session):
        tests, seconds = reached(session.items)
        for name, live, tree in functions():
            if self.wanted and not self.wanted & {name, *name.split(".")}:
                continue
            order = tests.get(live.__code__, [])
            for mutant, old, new in mutations(tree):
                self.total += 1
                guard = headline(old).startswith(("afford", "reserve"))
                chosen = [item for item in order if guard or "greedy" not in item.name]
                if found := killer(live, compiled(mutant), chosen, seconds):
                    order.insert(0, order.pop(order.index(found)))
                else:
                    self.survivors.append(f"{name}: {headline(old)} → {headline(new)}")
                    print("survived:", self.survivors[-1], flush=True)
            print(f"done: {name}, {self.total} mutants so far", flush=True)
        return True


def main():
    sys.path.insert(0, str(ROOT))
    given = [name for name in sys.argv[1:] if name.endswith(".py")]
    campaign = Campaign(set(sys.argv[1:]) - set(given))
    files = given or sorted(ROOT.glob("tests/kernel/test_*.py"))
    options = ["-qq", "-s", "-m", "not slow", "-p", "no:cacheprovider"]
    if status := pytest.main([*options, *map(str, files)], plugins=[campaign]):
        return status
    lines = SURVIVORS.read_text(encoding="utf-8").splitlines()
    unexplained = Counter(campaign.survivors) - Counter(line.strip() for line in lines)
    for line in unexplained.elements():
        print("unexplained:", line)
    total, alive = campaign.total, len(campaign.survivors)
    print(f"{total - alive} of {total} mutants killed; {unexplained.total()} survivors unexplained")
    return int(bool(unexplained))


if __name__ == "__main__":
    sys.exit(main())
