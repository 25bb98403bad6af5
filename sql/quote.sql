-- From a bid to one level of each criterion.

-- The best levels of the table named `ladder`, which holds the rows of _nyop_price_list.
CREATE OR REPLACE TEMP MACRO _nyop_chosen(ladder, bid) AS TABLE
WITH
_nyop_cheapest AS (
    SELECT weight, ask_cents, least_cents, min(cents) FILTER (is_offered) AS cents
    FROM query_table(ladder)
    GROUP BY place, weight, ask_cents, least_cents
),
_nyop_purse AS MATERIALIZED (
    SELECT bid_cents, reserved, CASE
        WHEN bid_cents >= least_bid THEN bid_cents >= ask_cents
        WHEN ask_cents IS NULL THEN _nyop_fail('criteria is empty. Price at least one.')
        ELSE _nyop_fail(format(
            'A bid of {} buys nothing. The lowest bid that buys something is {}.',
            _nyop_amount(bid_cents)::VARCHAR, _nyop_amount(least_bid)::VARCHAR
        ))
    END AS is_untouched
    FROM (SELECT _nyop_cents(bid, 'The bid') AS bid_cents), (
        SELECT
            min(ask_cents) AS ask_cents,
            -- Where a criterion has no level on offer, nothing is sold below the ask.
            least(min(ask_cents), greatest(min(least_cents), sum(coalesce(cents, ask_cents))))
                AS least_bid,
            coalesce(sum(cents) FILTER (weight = 0), 0) AS reserved
        FROM _nyop_cheapest
    )
),
_nyop_options AS MATERIALIZED (
    SELECT place AS class, step AS item, cents, weight AS liking, units
    FROM query_table(ladder), _nyop_purse
    WHERE CASE WHEN is_untouched THEN false ELSE is_offered END
),
_nyop_liked AS (
    SELECT class, item, cents AS weight, liking * units AS profit
    FROM _nyop_options
    WHERE liking > 0
),
_nyop_others AS (
    SELECT class, item, cents AS weight, units AS profit FROM _nyop_options WHERE liking = 0
),
_nyop_first_picks AS MATERIALIZED (
    FROM nyop_mckp('_nyop_liked', (SELECT bid_cents - reserved FROM _nyop_purse))
),
_nyop_picks AS (
    FROM _nyop_first_picks
    UNION ALL
    FROM nyop_mckp(
        '_nyop_others',
        (SELECT bid_cents FROM _nyop_purse)
            - (SELECT coalesce(sum(weight), 0) FROM _nyop_first_picks)
    )
)
SELECT
    place, criterion, level, target,
    CASE WHEN is_untouched AND NOT is_service THEN '1' ELSE share END AS share,
    tier, benefit,
    CASE WHEN is_untouched THEN whole_cents ELSE cents END AS cents,
    ask_cents, least_cents, bid_cents, is_untouched, is_safe
FROM query_table(ladder) CROSS JOIN _nyop_purse
LEFT JOIN (SELECT class, item FROM _nyop_picks) ON class = place AND item = step
WHERE CASE WHEN is_untouched THEN is_whole ELSE class IS NOT NULL END;

-- The best offer for a bid: the most benefit, and of equals the cheapest. What is then left goes to
-- the criteria that the buyer gave no weight. A bid that meets the ask lowers nothing.
--
--     FROM nyop_quote(500, 200, prefer := {'completeness': 3, 'columns': 1});
CREATE OR REPLACE TEMP MACRO nyop_quote(
    ask,
    bid,
    criteria := ['columns', 'completeness'],
    prefer := NULL,
    levels := 10,
    utility := 'sqrt',
    reach := NULL,
    rules := 'paper',
    min_charge := 0
) AS TABLE
WITH _nyop_ladder AS MATERIALIZED (
    FROM _nyop_price_list(
        ask, criteria, prefer, levels, utility, reach, rules, min_charge, _nyop_no_goods()
    )
)
SELECT criterion, level, target, share, tier, benefit, _nyop_amount(cents) AS price
FROM _nyop_chosen('_nyop_ladder', bid)
ORDER BY place ASC;
