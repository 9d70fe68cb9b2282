"""YAML as a tree of texts that know their file, line and key.

Scalars stay text until their key says what they mean, so YAML's own guesses (1e-3 is a string,
`no` is false, 010 is 8) never apply.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import yaml

from ..support.errors import InputError, suggest
from ..support.quantities import shown
from ..support.textfile import read_text
from .slips import left_open, missing_separators, unknown_key

T = TypeVar("T")
MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 20_000  # with aliases expanded
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
# To YAML a lone minus sign starts a list.
_LONE_MINUS = re.compile(r"(?im)(parity *: +|^ *- +|[\[,] *)-(?= +[],}]| *(?:#|$))")


@dataclass(frozen=True)
class Node:
    value: "str | list[Node] | dict[str, Node] | None"
    where: str
    folder: Path  # against which a relative path in it is resolved
    key: str = ""

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"{self.where}: {self.key}: {problem}" if self.key else f"{self.where}: {problem}")

    def parse(self, parser: Callable[..., T], *arguments: Any) -> T:
        if not isinstance(self.value, str):
            self.fail(
                "has no value; give it one"
                if self.value is None
                else "expected a single value, not a list or a section"
            )
        try:
            return parser(self.value, *arguments)
        except InputError as error:
            self.fail(str(error))

    def path(self) -> Path:
        return self.folder / Path(self.parse(str)).expanduser()

    def items(self) -> list["Node"]:
        """The entries of a list; a single value, or values between commas, count as one."""
        if isinstance(self.value, list):
            return [replace(item, key=self.key) for item in self.value]
        if isinstance(self.value, str):
            return [replace(self, value=part.strip()) for part in self.value.split(",")]
        return [] if self.value is None else [self]

    def refuse_brackets(self) -> None:
        if isinstance(self.value, list) and self.value and all(isinstance(x.value, dict) for x in self.value):
            self.fail("this is a list, where a section is wanted; write { } in place of [ ], or drop the dashes")

    def section(self, known: Iterable[str], required: Iterable[str] = ()) -> dict[str, "Node"]:
        """The entries that have a value, by their proper names."""
        known = list(known)
        if self.value is not None and not isinstance(self.value, dict):
            self.refuse_brackets()
            self.fail(f"expected a section of 'key: value' lines, with the keys {', '.join(known)}")
        proper = {_folded(name): name for name in known}
        found: dict[str, Node] = {}
        previous = None
        for typed, child in (self.value or {}).items():
            name = typed if typed in known else proper.get(_folded(typed))
            child = replace(child, key=f"{self.key}.{name or typed[:40]}".lstrip("."))
            if name is None:
                advice = suggest(typed[:100], known)
                slip = unknown_key(typed[:100], previous)
                if slip and "belongs" not in slip:
                    replace(child, key=self.key).fail(slip if "comma" in slip else f"{shown(typed)} {slip}")
                child.fail(f"unknown key here: it {slip}. Otherwise {advice}" if slip else f"unknown key; {advice}")
            if name in found:
                child.fail(f"the key is repeated (first at {found[name].where}); keep one of them")
            found[name], previous = child, child.value
        found = {name: child for name, child in found.items() if child.value is not None}
        for name in required:
            if name not in found:
                self.fail(
                    f"the key '{name}' is missing or empty; add it "
                    "(`tnf example quickstart` shows a whole configuration)"
                )
        return found


def _folded(key: str) -> str:
    return key.strip().lower().replace("-", "_")


class _Composer:
    def __init__(self, events: Iterator[Any], where: Callable[[int], str], folder: Path) -> None:
        self._events, self._where, self._folder = events, where, folder
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._values = 0

    def node(self, event: Any, key: str = "", depth: int = 0) -> Node:
        here, before = Node(None, self._where(event.start_mark.line + 1), self._folder, key), self._values
        alias = str(event.anchor) if isinstance(event, yaml.AliasEvent) else None
        if alias and alias not in self._anchors:
            here.fail(f"the alias *{alias[:40]} has no finished anchor above it; define &{alias[:40]} first")
        self._values += self._anchors[alias][1] if alias else 1
        if self._values > MAX_VALUES:
            here.fail(f"more than the limit of {MAX_VALUES} values, with aliases expanded; use fewer")
        if depth > MAX_DEPTH:
            here.fail(f"nested deeper than the limit of {MAX_DEPTH} levels; check the brackets")
        if alias:
            return self._anchors[alias][0]
        if isinstance(event, yaml.ScalarEvent):
            null = not event.style and event.value.lower() in ("", "~", "null")
            here = replace(here, value=None if null else event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            here = replace(here, value=[self.node(item, key, depth + 1) for item in self._until_end()])
        else:
            here = replace(here, value=self._mapping(key, depth))
        if event.anchor:
            self._anchors[event.anchor] = here, self._values - before
        return here

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, key: str, depth: int) -> dict[str, Node]:
        own: dict[str, Node] = {}
        for event in self._until_end():
            label = self.node(event, key, depth + 1)
            name = label.parse(str)
            child = replace(
                self.node(next(self._events), f"{key}.{name[:40]}".lstrip("."), depth + 1), where=label.where
            )
            if name in own:
                child.fail(f"the key is repeated (first at {own[name].where}); keep one of them")
            own[name] = child
        for merged in own.pop("<<").items() if "<<" in own else []:
            if not isinstance(merged.value, dict):
                merged.fail("only sections can be merged; give '<<' the alias of one")
            own = merged.value | own
        return own


def parse(text: str, where: Callable[[int], str], folder: Path) -> Node:
    events = yaml.parse(_LONE_MINUS.sub(r'\1"-"', text), Loader=_LOADER)
    composer, documents = _Composer(events, where, folder), []
    try:
        for event in events:
            if isinstance(event, yaml.NodeEvent) and (document := composer.node(event)).value is not None:
                documents.append(document)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = mark.line + 1 if mark else text.encode()[: getattr(error, "position", 0)].count(b"\n") + 1
        if "nesting" not in str(error) and (opened := left_open(text, line)):
            raise InputError(f"{where(opened[0])}: {opened[1]}") from error
        content = [*text.split("\n"), ""][min(line - 1, text.count("\n") + 1)]
        advice = "indent with spaces, not tabs" if "\t" in content else "check the indentation, colons and brackets"
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        raise InputError(f"{where(line)}: not valid YAML at {shown(content.strip())} ({problem}); {advice}") from error
    if len(documents) > 1:
        documents[1].fail("a second YAML document starts here; remove the '---' above it")
    return documents[0] if documents else Node(None, where(1), folder)


def from_file(path: Path) -> Node:
    if slip := missing_separators(text := read_text(path, MAX_BYTES)):
        raise InputError(f"{path}:{slip[0]}: {slip[1]}")
    return parse(text, lambda line: f"{path}:{line}", path.parent)


def from_python(value: Any, where: str) -> Node:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return Node({str(key): from_python(item, where) for key, item in value.items()}, where, Path())
    if isinstance(value, list | tuple):
        return Node([from_python(item, where) for item in value], where, Path())
    return Node(None if value is None else str(value), where, Path())


def overridden(root: Node, assignment: str) -> Node:
    """The document with one KEY=VALUE applied, where KEY is a dotted path."""
    key, equals, text = assignment.partition("=")
    where, names = f"--set {shown(assignment)}", [name.strip() for name in key.split(".")]
    if not equals or not all(names) or len(names) > MAX_DEPTH:
        raise InputError(f"{where}: expected KEY=VALUE, like basis.jmax=3")
    value = Node("-", where, Path()) if text.strip() == "-" else parse(text, lambda _: where, Path())

    def put(node: Node, names: list[str]) -> Node:
        if not names:
            return value
        children = dict(node.value) if isinstance(node.value, dict) else {}
        name = (
            names[0]
            if names[0] in children
            else next((x for x in children if _folded(x) == _folded(names[0])), names[0])
        )
        children[name] = put(children.get(name, Node(None, where, Path())), names[1:])
        return replace(node, value=children)

    return put(root, names)
