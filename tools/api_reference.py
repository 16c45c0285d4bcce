"""Writes the reference of the Python API from its docstrings; with --check, compares it."""

import argparse
import ast
import inspect
import itertools
import re
import sys
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import gr_compset
from gr_compset import blocks
from gr_compset.frames import ReceivedFrame
from gr_compset.pilots import PilotEstimate
from gr_compset.simulation import BackoffCurve, ErrorCurve, FrameCurve, Trial

RESULTS = (PilotEstimate, ReceivedFrame, Trial, ErrorCurve, BackoffCurve, FrameCurve)
# What GNU Radio or a base class calls, and no user does.
PLUMBING = re.compile(
    "_.*|handle_.*|before_.*|start|stop|work|general_work|forecast|frame|place|stray|convert|"
    "to_basic_block|next_wave|ask_for_buffers|wait_for_input|must_drop|is_behind"
)
HEAD = """# Python reference

`make docs` writes this page from the docstrings. [Python](python.md) shows the parts at work.
"""


def signature(name: str, function: Any) -> str:
    """Without the types, which every release of Python prints in its own way."""
    listed = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in listed if each.name != "self"]
    return f"{name}{inspect.Signature(plain)}"


def prose(value: Any) -> str:
    """Its docstring, with the examples in code fences."""
    paragraphs = inspect.cleandoc(value.__doc__ or "").split("\n\n")
    fenced = (f"```pycon\n{each}\n```" if each.startswith(">>>") else each for each in paragraphs)
    return "\n\n".join(fenced)


def fields(cls: type) -> Iterator[str]:
    """A field's docstring is the string that follows it in the source."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("gr_compset")]
    trees = [ast.parse(textwrap.dedent(inspect.getsource(base))).body[0] for base in ours]
    for node, after in itertools.pairwise([*(each for tree in trees for each in tree.body), None]):
        if isinstance(node, ast.AnnAssign) and not (name := ast.unparse(node.target)).startswith(
            "_"
        ):
            is_own = isinstance(after, ast.Expr) and after.lineno == node.end_lineno + 1
            about = after.value.value if is_own else ""
            yield f"- `{name}`" + f": {' '.join(about.split())}" * bool(about)


def members(cls: type) -> Iterator[str]:
    ours = [base for base in cls.__mro__ if base.__module__.startswith("gr_compset")]
    for name, value in {k: v for base in ours[::-1] for k, v in vars(base).items()}.items():
        is_property = isinstance(value, property | cached_property)
        if PLUMBING.fullmatch(name) or not (is_property or inspect.isroutine(getattr(cls, name))):
            continue
        if is_property or getattr(cls, name).__module__.startswith("gr_compset"):
            head = name if is_property else signature(name, getattr(cls, name))
            about = prose(value if is_property else getattr(cls, name))
            yield f"- `{head}`" + f": {textwrap.indent(about, '  ').strip()}" * bool(about)


def entry(name: str, value: Any) -> str:
    if not callable(value):
        return f"### {name}\n\nIts keys are {', '.join(f'`{key}`' for key in value)}."
    is_record = inspect.isclass(value) and (
        issubclass(value, tuple) or "__dataclass_fields__" in vars(value)
    )
    parts = [f"### {name}", prose(value)]
    if not is_record or name == "Impairments":
        call = signature(name, value.__init__ if inspect.isclass(value) else value)
        parts.insert(1, "```\n" + textwrap.fill(call, 100, subsequent_indent="    ") + "\n```")
    if inspect.isclass(value):
        parts.append("\n".join([*(fields(value) if is_record else ()), *members(value)]))
    return "\n\n".join(filter(None, parts))


def reference() -> str:
    parts = [HEAD.strip()]
    for module in (gr_compset, blocks):
        parts += [f"## {module.__name__}", *(entry(n, getattr(module, n)) for n in module.__all__)]
    parts += ["## Results", *(entry(each.__name__, each) for each in RESULTS)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path)
    parser.add_argument("--check", action="store_true")
    options = parser.parse_args()
    if not options.check:
        options.page.write_text(reference(), "utf-8")
    elif options.page.read_text("utf-8") != reference():
        sys.exit(f"{options.page} is behind the docstrings; run `make docs`")
