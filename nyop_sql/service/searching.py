"""Finding entries of a buyer's long lists, and showing them a page at a time."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from nyop_sql.errors import InputError

PAGE_SIZE = 25
_MOST_CHARACTERS = 200
_SHORTEST_PART = 3


@dataclass(frozen=True)
class Page[T]:
    items: list[T]
    number: int
    """From 1."""
    pages: int
    total: int
    """The items on all pages."""

    @classmethod
    def of(cls, every: Sequence[T], number: int, size: int | None = None) -> Page[T]:
        """A number past the end gives the last page, as a list may have shrunk meanwhile.

        >>> Page.of("abcde", 9, 2)
        Page(items=['e'], number=3, pages=3, total=5)
        """
        size = size or PAGE_SIZE
        pages = max(1, -(-len(every) // size))
        number = min(max(1, number), pages)
        return cls(list(every[(number - 1) * size : number * size]), number, pages, len(every))

    def map[U](self, convert: Callable[[T], U]) -> Page[U]:
        return Page(list(map(convert, self.items)), self.number, self.pages, self.total)


class Search:
    """Every word must occur, in any letter case. An order's id means only that order.

    A short word must stand alone, or the ticker A would find nearly everything.

    >>> [Search(text).finds("Share prices: A, BRK.B", [12]) for text in ("a PRIC", "s", "order-1")]
    [True, False, False]
    """

    def __init__(self, text: str) -> None:
        if len(text) > _MOST_CHARACTERS:
            problem = f"A search takes at most {_MOST_CHARACTERS} characters. Use fewer words."
            raise InputError(problem, public=True)
        text = re.sub(r"\border\s+(?=[0-9])", "order-", text.casefold())
        self._words = [(_order_named(w), _pattern(w)) for w in re.findall(r"[^\s,;]+", text)]

    def __bool__(self) -> bool:
        return bool(self._words)

    def finds(self, text: str, orders: Collection[int | None]) -> bool:
        folded = text.casefold()
        return all(
            (number is not None and number in orders) or pattern.search(folded)
            for number, pattern in self._words
        )


def _order_named(word: str) -> int | None:
    found = re.fullmatch(r"(?:order-?|#)?([0-9]{1,18})", word)
    return int(found[1]) if found else None


def _pattern(word: str) -> re.Pattern[str]:
    # Scripts such as Chinese put no spaces between their short words.
    is_part = (len(word) >= _SHORTEST_PART and not word[-1].isdigit()) or not word.isascii()
    return re.compile(re.escape(word) if is_part else rf"(?<!\w){re.escape(word)}(?!\w)")
