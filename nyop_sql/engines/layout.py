"""SQL laid out for people: a clause per line, and each computed column on a line of its own."""

from collections.abc import Iterator

from sqlglot import exp

from nyop_sql.support.nodes import Node

_WIDTH = 90


def readable(tree: Node, dialect: str) -> str:
    """Changes `tree`, whose formulas must be written out already."""
    for select in list(tree.find_all(exp.Select)):
        select.set("expressions", list(_lines(select.expressions, dialect)))
        if where := select.args.get("where"):
            where.set("this", _one_line(where.this, dialect))
    return tree.sql(dialect, pretty=True, copy=False, max_text_width=_WIDTH)


def _one_line(node: Node, dialect: str) -> Node:
    # Indenting would change text that holds a line break, so sqlglot lays that out itself.
    text = node.sql(dialect)
    if len(text.splitlines()) != 1 or node.find(exp.Select):
        return node
    return exp.Var(this=text)


def _lines(columns: list[Node], dialect: str) -> Iterator[Node]:
    shared: exp.Var | None = None
    for column in columns:
        line = _one_line(column, dialect)
        is_plain = isinstance(column, exp.Column) and isinstance(line, exp.Var)
        if is_plain and shared and len(shared.this) + len(line.this) < _WIDTH:
            shared.set("this", f"{shared.this}, {line.this}")
        else:
            shared = line if is_plain and isinstance(line, exp.Var) else None
            yield line
