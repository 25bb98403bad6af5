"""What the seller is told of a held state."""

from nyop_sql.display import words
from nyop_sql.providers.editions.records import Head
from nyop_sql.support.times import SECOND

_MOST_PROBLEMS = 5


def hold_text(provider: str, head: Head) -> str | None:
    if head.held is None:
        return None
    problems, edition = [problem.text for problem in head.held.problems], head.edition
    if (more := len(problems) - _MOST_PROBLEMS) > 0:
        problems[_MOST_PROBLEMS:] = [
            f"There {'is' if more == 1 else 'are'} {more} more like these."
        ]
    way_out = "The next good export replaces this one."
    if head.held.can_be_accepted:
        way_out += " If this one is right, release it with `nyop-sql ingest --accept`."
    return (
        f"The new data of {provider} is held. {' '.join(problems)} Edition {edition.number} of "
        f"{words.time(edition.time // SECOND * SECOND)} stays on sale. {way_out}"
    )
