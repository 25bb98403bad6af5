-- The price list under either rules. The safe rules price a level by the share of the table that it
-- delivers, so that no set of cheap purchases beats a dear one.

CREATE OR REPLACE TEMP MACRO _nyop_is_safe(rules) AS CASE lower(rules)
    WHEN 'safe' THEN true
    WHEN 'paper' THEN false
    ELSE _nyop_fail('Unknown rules. Use ''paper'' or ''safe''.')
END;

-- In place of _nyop_goods, where there is no table.
CREATE OR REPLACE TEMP MACRO _nyop_no_goods() AS {
    'records': CAST(NULL AS BIGINT),
    'liked_weights': CAST(NULL AS HUGEINT[]),
    'usual_weights': CAST(NULL AS HUGEINT[]),
    'factor': CAST(1 AS DOUBLE)
};

-- What the first columns count, once their number is rounded up. `running` has the running sums.
CREATE OR REPLACE TEMP MACRO _nyop_column_share(share, running) AS CASE
    WHEN len(running) = 0 THEN _nyop_ratio(1, 1)
    ELSE _nyop_ratio(
        coalesce(running[CAST(_nyop_ceil_of(share, len(running)) AS BIGINT)], 0), running[-1]
    )
END;

-- Rounds up, though not the dust on a DOUBLE that stands for a whole number.
CREATE OR REPLACE TEMP MACRO _nyop_cents_above(cents) AS
    CAST(ceil(cents - least(cents * 2e-15, 0.01)) AS HUGEINT);

-- The table named `ladders` with `given`, the share of the cells that a level delivers, and
-- `usual`, that share whatever the buyer likes. Both are NULL where the paper's price holds.
CREATE OR REPLACE TEMP MACRO _nyop_delivered(ladders) AS TABLE
SELECT
    *,
    CASE
        WHEN NOT (is_safe AND is_priced) THEN NULL
        WHEN criterion IN ('accuracy', 'completeness') THEN kept
        WHEN criterion NOT IN ('rows', 'columns') THEN NULL
        WHEN records IS NULL THEN _nyop_fail(format(
            'The safe rules price {} by the table. Use nyop_offer or nyop_price_list.', criterion
        ))
        WHEN criterion = 'rows' THEN _nyop_ratio(_nyop_ceil_of(kept, records), records)
        ELSE _nyop_column_share(kept, liked_weights)
    END AS given,
    CASE
        WHEN criterion NOT IN ('rows', 'columns', 'accuracy', 'completeness') THEN NULL
        WHEN criterion = 'columns' THEN _nyop_column_share(exact_target, usual_weights)
        ELSE exact_target
    END AS usual
FROM query_table(ladders);

-- The ladder rule for a seller's own prices: none falls as the level rises, and the price of a
-- share doesn't rise, beyond a cent of rounding. The message for the breach, or NULL.
CREATE OR REPLACE TEMP MACRO _nyop_breach(delivered) AS TABLE
WITH
_nyop_listed AS (FROM query_table(delivered) WHERE is_safe AND pricing = 'listed' AND step > 0),
_nyop_breaches AS (
    SELECT place, 0 AS kind, step, criterion, level,
        lag(cents) OVER (PARTITION BY place ORDER BY step ASC) AS least_price,
        'the level below costs more' AS reason
    FROM _nyop_listed
    QUALIFY cents < least_price
    UNION ALL
    SELECT place, 1, -step, criterion, level, _nyop_ceil_of(part, next_cents),
        'cheap purchases would beat a dear one'
    FROM (
        SELECT *, _nyop_divided(usual, next_share) AS part
        FROM (
            SELECT *, lead(usual) OVER rising AS next_share, lead(cents) OVER rising AS next_cents
            FROM (
                FROM _nyop_listed
                WHERE usual IS NOT NULL
                QUALIFY step = max(step) OVER (PARTITION BY place, usual)
            )
            WINDOW rising AS (PARTITION BY place ORDER BY step ASC)
        )
    )
    WHERE cents < _nyop_floor_of(part, next_cents)
)
SELECT first(
    format(
        'The prices of {} break the ladder rule: {}. Make level {:g} cost at least {}.',
        criterion, reason, level, _nyop_amount(least_price)::VARCHAR
    )
    ORDER BY place ASC, kind ASC, step ASC
) AS breach
FROM _nyop_breaches;

-- Every level at its price. `ask_cents` is the full price of the scope, and `whole_cents` what the
-- level costs in the untouched product.
CREATE OR REPLACE TEMP MACRO _nyop_price_list(
    ask, criteria, prefer, levels, utility, reach, rules, min_charge, goods
) AS TABLE
WITH
_nyop_papers AS MATERIALIZED (
    FROM _nyop_ladders(ask, criteria, prefer, levels, utility, reach), (
        SELECT
            _nyop_is_safe(rules) AS is_safe,
            _nyop_cents(min_charge, 'min_charge') AS least_cents,
            unnest(_nyop_facts)
        FROM (SELECT goods AS _nyop_facts)
    )
),
_nyop_shared AS MATERIALIZED (
    SELECT *, max(CASE WHEN step = steps THEN cents END) OVER (PARTITION BY place) AS top_cents
    FROM _nyop_delivered('_nyop_papers')
),
-- The price before rounding: `owed` where it is a fraction, and `by_utility` where it may not be.
_nyop_unrounded AS (
    SELECT
        *,
        CASE
            WHEN given IS NULL THEN {'n': cents, 'd': 1}
            WHEN pricing = 'utility' AND given = need THEN {'n': top_cents * step, 'd': steps}
            WHEN pricing = 'listed' AND cents * given['d'] > top_cents * given['n']
                THEN {'n': cents, 'd': 1}
            ELSE {'n': top_cents * given['n'], 'd': given['d']}
        END AS owed,
        CASE WHEN pricing = 'utility' AND given <> need AND given['n'] < given['d']
            THEN top_cents * coalesce(
                pow(_nyop_double(given), 1e0 / degree),
                ln(1 + _nyop_double(given) * (exp(10) - 1)) / 10
            )
        END AS by_utility
    FROM _nyop_shared
),
_nyop_rounded AS (
    SELECT * REPLACE (
        CASE
            WHEN is_service OR (factor = 1 AND by_utility IS NULL) THEN _nyop_ceil_of(owed, 1)
            ELSE _nyop_cents_above(factor * greatest(_nyop_double(owed), by_utility))
        END AS cents,
        CASE
            WHEN is_service OR factor = 1 THEN top_cents
            ELSE _nyop_cents_above(factor * top_cents)
        END AS top_cents
    )
    FROM _nyop_unrounded
)
SELECT
    place, step, units, weight, cents, least_cents, is_service, is_whole, is_safe,
    -- Untouched data is all of the provider's own, however far up a rival's scale that reaches.
    CASE WHEN given IS NULL THEN cents ELSE top_cents END AS whole_cents,
    CASE
        WHEN factor = 1 THEN ask_cents
        ELSE least(ask_cents, greatest(least_cents, sum(top_cents) FILTER (step = 0) OVER ()))
    END AS ask_cents,
    -- Of levels that deliver the same, only the highest.
    is_offered AND (
        given IS NULL OR step = max(step) FILTER (is_offered) OVER (PARTITION BY place, given)
    ) AS is_offered,
    criterion, level, tier, benefit,
    _nyop_double(exact_target) AS target,
    _nyop_written(kept) AS share
FROM _nyop_rounded, _nyop_breach('_nyop_shared')
WHERE CASE
    WHEN breach IS NOT NULL THEN _nyop_fail(breach)
    WHEN least_cents > ask_cents
        THEN _nyop_fail('min_charge is above the ask. Use at most the ask.')
    ELSE true
END;

CREATE OR REPLACE TEMP MACRO _nyop_on_offer(ladder) AS TABLE
SELECT criterion, level, target, share, tier, benefit, _nyop_amount(cents) AS price
FROM query_table(ladder)
WHERE is_offered
ORDER BY place ASC, step ASC;

-- Every level on offer. `criteria` and `prefer` are as in a market file.
--
--     FROM nyop_levels(500, criteria := {'columns': 1, 'rows': {'weight': 2, 'floor': 0.3}});
CREATE OR REPLACE TEMP MACRO nyop_levels(
    ask,
    criteria := ['columns', 'completeness'],
    prefer := NULL,
    levels := 10,
    utility := 'sqrt',
    reach := NULL,
    rules := 'paper'
) AS TABLE
WITH _nyop_ladder AS MATERIALIZED (
    FROM _nyop_price_list(ask, criteria, prefer, levels, utility, reach, rules, 0, _nyop_no_goods())
)
FROM _nyop_on_offer('_nyop_ladder');
