"""The `certgen` command."""

from __future__ import annotations

import gc
import json
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

from certgen.api.documents import write_report, write_supplement
from certgen.api.files import prepare_folder
from certgen.api.result import verify
from certgen.cli.arguments import parse
from certgen.kernel.reading import InputError, Rejected, spell

_STATUS = {"proved": 0, "refuted": 1, "unknown": 3}
_BAD_INPUT = 2
_OBJECTS_PER_COLLECTION = (
    100_000  # at the usual 700, imports are searched for garbage over and over
)


class _Outcome(NamedTuple):
    status: int
    data: dict[str, Any]
    text: str = ""
    error: str | None = None


def _number(value: Fraction | float | None) -> str | None:
    return None if value is None else spell(value if isinstance(value, Fraction) else None)


def _solve(command: str, flags: dict[str, Any]) -> _Outcome:
    from certgen.api.question import Question, gain_claim, stability_claim, sublinear_claim
    from certgen.api.summary import with_fault
    from certgen.cli import outputs

    source, folder, at = flags.pop("problem"), flags.pop("out"), flags.pop("at", None)
    kind, or_best = command, False
    if "claim" in flags:
        kind = stability_claim(command, flags.pop("claim") or "exponential")
    elif "stability" in flags:
        kind = gain_claim(flags.pop("stability"))
    elif "iterate" in flags:
        kind, or_best = sublinear_claim(flags.pop("iterate"))
    question = Question.read(source, kind, at, command != "prove" and at is None, flags, or_best)
    stem = outputs.stem_for(source, command, question)
    prepare_folder(folder)
    result, _ = question.answer()
    # What is verified gets saved.
    previous = {
        stop: signal.signal(stop, signal.SIG_IGN) for stop in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        paths, trouble, fault = outputs.save(result, folder, stem)
    finally:
        for stop, handler in previous.items():
            signal.signal(stop, handler)
    if fault:
        result = with_fault(result, fault)
    ends = {"proved": _number(result.proved), "refuted": _number(result.refuted)}
    data = {
        "verdict": result.verdict,
        **ends,
        "lift": result.lift,
        **paths,
        "message": result.message,
        "formula": result.formula,
        "fault": result.fault,
        "attempts": [each._asdict() | {"value": _number(each.value)} for each in result.attempts],
    }
    data |= {"iterate": result.iterate} if command == "sublinear" else {}
    lines = [repr(result), *(f"  {key + ':':15} {path}" for key, path in paths.items() if path)]
    return _Outcome(
        _BAD_INPUT if trouble else _STATUS[result.verdict], data, "\n".join(lines), trouble
    )


def _derive(flags: dict[str, Any]) -> _Outcome:
    """Nothing is solved, so there is no verdict."""
    from certgen.api.deriving import derive

    target = flags.pop("output")
    found = derive(flags.pop("problem"), **flags)
    if target:
        found.save(target)
    data: dict[str, Any] = {"verdict": None, "lift": found.lift, "report": target, "fault": None}
    for name in "ABCD":
        data[name] = [[*map(str, row)] for row in getattr(found, name).tolist()]
    data["cone"] = [*map(str, found.cone)]
    return _Outcome(0, data, repr(found) + f"\nThe LaTeX is in {target}." * bool(target))


def _verify(paths: list[str]) -> _Outcome:
    files, lines, errors = [], [], []
    for path in paths:
        try:
            found = verify(path)
        except InputError as error:
            errors.append(str(error))
            files.append({"file": path, "accepted": False, "message": str(error)})
        else:
            lines.append(f"{path}: {found!r}")
            files.append({"file": path, "accepted": bool(found), "message": found.message})
    data = {"accepted": all(file["accepted"] for file in files), "files": files}
    if errors:
        return _Outcome(_BAD_INPUT, data, "\n".join(lines), "\n".join(errors))
    verdict = "proved" if data["accepted"] else "refuted"
    return _Outcome(_STATUS[verdict], {"verdict": verdict, **data}, "\n".join(lines))


def _methods(name: str | None) -> _Outcome:
    from certgen.problem.methods.catalogue import method_file, method_titles

    if name is not None:
        text = method_file(name)
        return _Outcome(0, {"file": text}, text.rstrip())
    titles = method_titles()
    return _Outcome(0, {"methods": titles}, "\n".join(f"{k:21}{x}" for k, x in titles.items()))


def _dispatch(flags: dict[str, Any]) -> _Outcome:
    command = flags.pop("command")
    if flags.pop("version"):
        from importlib.metadata import version

        return _Outcome(0, {}, f"certgen {version('certgen')}")
    if command == "methods":
        return _methods(flags["name"])
    if command == "verify":
        return _verify(flags["certificates"])
    if command == "derive":
        return _derive(flags)
    if command == "report":
        write_report(
            flags["certificates"],
            flags["output"],
            fragment=flags["fragment"],
            prefix=flags["prefix"],
        )
    elif command == "supplement":
        write_supplement(flags["certificates"], flags["output"])
    else:
        return _solve(command, flags)
    text = f"Every certificate was verified. The {command} is {flags['output']}."
    return _Outcome(0, {"verdict": "proved", command: flags["output"]}, text)


def main(arguments: Sequence[str]) -> int:
    """Run one command, and give its exit status."""
    as_json, quiet = "--json" in arguments, "--quiet" in arguments
    try:
        flags = {
            key: value for key, value in parse(arguments).items() if key not in ("json", "quiet")
        }
        outcome = _dispatch(flags | ({"progress": False} if quiet else {}))
    except InputError as error:
        outcome = _Outcome(1 if isinstance(error, Rejected) else _BAD_INPUT, {}, error=str(error))
    except (KeyboardInterrupt, MemoryError) as error:
        cause = "out of memory" if isinstance(error, MemoryError) else "interrupted"
        outcome = _Outcome(
            _STATUS["unknown"], {"verdict": "unknown"}, error=f"{cause}; nothing was decided"
        )
    except Exception as error:  # Python's own status for this, 1, would read as "refuted"
        from certgen.search.faults import fault_sentence, report_fault

        fault = report_fault(error, "running the command")
        data = {"verdict": "unknown", "fault": fault}
        outcome = _Outcome(_STATUS["unknown"], data, error=fault_sentence(fault))
    if outcome.error:
        print(f"certgen: {outcome.error}", file=sys.stderr)
    with suppress(BrokenPipeError):  # a reader that has had enough does not change the verdict
        if as_json:
            data = outcome.data | ({"error": outcome.error} if outcome.error else {})
            print(json.dumps(data), flush=True)
        elif outcome.text and not quiet:
            print(outcome.text, flush=True)
    return outcome.status


def run() -> NoReturn:
    """The entry point. It skips the interpreter's teardown, which takes longer than `verify`."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a scheduler's stop is a Ctrl-C
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        status = main(sys.argv[1:])
    except OSError as error:  # standard output is full
        print(f"certgen: {error}", file=sys.stderr)
        status = _BAD_INPUT
    except KeyboardInterrupt:  # in the midst of printing
        status = _STATUS["unknown"]
    os._exit(status)
