"""Each block's own words. Its class names a template, which holds its definition and its lemma."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from certgen.kernel.problem import Block
from certgen.report.function import Function
from certgen.report.setting import Setting
from certgen.report.templating import environment
from certgen.symbolic.classes import class_of


class Described(NamedTuple):
    """One block, for the templates."""

    setting: Setting  # seen from this block
    V: Function | None  # likewise; None in a counterexample
    text: Any  # the macros that templates/classes/shared.tex.j2 lists

    @property
    def values(self) -> str:
        """The letters, of f and g, that the block's lemma shows to be nonnegative."""
        return str(self.text.values())


def class_macros(block: Block, variables: Mapping[str, Any]) -> Any:
    """The macros of the block's class, which see these variables."""
    template = environment().get_template(f"classes/{class_of(block).template}.tex.j2")
    return template.make_module(dict(variables))


def describe_blocks(variables: Mapping[str, Any]) -> list[Described]:
    """Fill in each class's template with the report's variables, narrowed to its own block."""
    described = []
    for setting in variables["setting"].by_block():
        function = variables["V"] and replace(variables["V"], setting=setting)
        own = {"setting": setting, "V": function, "nl": setting.block, "T": setting.transpose}
        described.append(
            Described(setting, function, class_macros(setting.block, {**variables, **own}))
        )
    return described


def margin_name(block: Block) -> str:
    """What `margin` raises in this class, such as "upper slope"."""
    return str(class_macros(block, {}).margin())
