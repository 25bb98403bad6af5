"""A contract as YAML, and back, whichever version of YAML the program that last saved it speaks."""

import re
from typing import Any, ClassVar, Literal

import yaml

_TAG = "tag:yaml.org,2002:"
_CORE_SCHEMA = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?|[-+]?\.inf|\.nan",
}


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        """Quotes what other readers take for a number or a truth, and what needs escapes."""
        is_risky = not text.isprintable() or text[:1] in tuple("+-.0123456789")
        is_risky |= text in tuple("yYnN")
        return self.represent_scalar(f"{_TAG}str", text, '"' if is_risky else None)


class _Loader(yaml.SafeLoader):
    def construct_text(self, node: yaml.ScalarNode) -> str:
        """JSON escapes an emoji as two halves, which PyYAML leaves apart."""
        halves = self.construct_scalar(node).encode("utf-16", "surrogatepass")
        return halves.decode("utf-16", "surrogatepass")


class _NewerLoader(_Loader):
    """YAML 1.2, in which `no` and a date are text and `1e-7` is a number. PyYAML speaks 1.1."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(_TAG + kind, re.compile(f"(?:{form})\\Z")) for kind, form in _CORE_SCHEMA.items()]
    }


_Dumper.add_representer(str, _Dumper.represent_text)
_Loader.add_constructor(f"{_TAG}str", _Loader.construct_text)


def written(document: object) -> str:
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


def read(content: bytes, version: Literal["1.1", "1.2"]) -> tuple[Any, bool]:
    """The document, and whether it shows a reader all that it says."""
    loader = (_Loader if version == "1.1" else _NewerLoader)(content)
    if (root := loader.get_single_node()) is None:
        raise ValueError("It is empty.")
    is_plain = _is_plain(root, set())
    return loader.construct_document(root), is_plain


def _is_plain(node: yaml.Node, seen: set[int]) -> bool:
    """Of a key that stands twice, people read the first value and programs the last."""
    if id(node) in seen or node.tag == f"{_TAG}merge":  # Aliases can also expand without end.
        return False
    seen.add(id(node))
    if isinstance(node, yaml.MappingNode):
        keys = {key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)}
        parts = (part for pair in node.value for part in pair)
        return len(keys) == len(node.value) and all(_is_plain(part, seen) for part in parts)
    return isinstance(node, yaml.ScalarNode) or all(_is_plain(one, seen) for one in node.value)
