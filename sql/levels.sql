-- Levels, with their targets, benefits and the paper's prices. Nothing here reads the data.

CREATE OR REPLACE TEMP MACRO _nyop_known_criteria() AS TABLE
FROM (
    VALUES
        ('timeliness', false, false, 0),
        ('rows', false, false, 1),
        ('columns', false, false, 1),
        ('accuracy', false, false, 1),
        ('completeness', false, false, 1),
        ('conciseness', false, true, 1),
        ('availability', true, false, 0),
        ('latency', true, false, 0),
        ('response_time', true, false, 0),
        ('support', true, true, 0),
        ('documentation', true, true, 0),
        ('security', true, true, 0),
        ('consistency', true, true, 0)
) AS known(criterion, is_service, is_tiered, lowest_step);

-- A struct or map by criterion, or a list of criteria, as rows. A bare number is the weight.
CREATE OR REPLACE TEMP MACRO _nyop_entries(given, what) AS TABLE
SELECT
    place,
    CASE
        WHEN count(*) OVER (PARTITION BY criterion) > 1
            THEN _nyop_fail(format('{} has {} twice. Keep one.', what, criterion))
        WHEN criterion IN (SELECT criterion FROM _nyop_known_criteria()) THEN criterion
        WHEN criterion = 'depth' THEN _nyop_fail(format(
            'The macros don''t have the criterion depth, which is in {}. '
            || 'Use rows, or sell it with nyop-sql or its Python API.', what
        ))
        ELSE _nyop_fail(format(
            'Unknown criterion ''{}'' in {}. Write {{''columns'': 1, ...}} with some of: {}.',
            coalesce(criterion, ''), what,
            (SELECT string_agg(criterion, ', ' ORDER BY criterion ASC) FROM _nyop_known_criteria())
        ))
    END AS criterion,
    terms,
    coalesce(terms ->> 'weight', CASE WHEN NOT json_exists(terms, 'weight') THEN '1' END) AS number
FROM (
    SELECT
        id AS place,
        lower(CASE WHEN is_list THEN value ->> '$' ELSE entry.key END) AS criterion,
        CASE
            WHEN is_list THEN CAST('{}' AS JSON)
            WHEN type = 'OBJECT' THEN value
            ELSE json_object('weight', value)
        END AS terms
    FROM (
        SELECT *, json_type(document) = 'ARRAY' AS is_list FROM (SELECT to_json(given) AS document)
    ), json_each(document) AS entry
);

-- The entries with their weights as whole numbers, in the same proportions.
CREATE OR REPLACE TEMP MACRO _nyop_weighted(given, what) AS TABLE
SELECT place, criterion, terms, weight, sum(weight) OVER () AS total
FROM (
    SELECT *, written['n'] * (_nyop_lcm(list(written['d']) OVER ()) // written['d']) AS weight
    FROM (
        SELECT *, _nyop_fraction(number, 'The weight of ' || criterion) AS written
        FROM _nyop_entries(given, what)
    )
)
QUALIFY CASE
    WHEN total > 0 THEN true
    ELSE _nyop_fail(format('All weights in {} are zero. Give a criterion a weight above 0.', what))
END;

-- The provider's terms. The ask is split by largest remainder, so the top levels sum to it.
CREATE OR REPLACE TEMP MACRO _nyop_terms(ask_cents, criteria) AS TABLE
SELECT
    place,
    criterion,
    part + CASE
        WHEN row_number() OVER (ORDER BY remainder DESC, place ASC) <= cents - sum(part) OVER ()
        THEN 1 ELSE 0
    END AS budget,
    coalesce(terms ->> 'pricing', 'score') AS pricing,
    _nyop_fraction(coalesce(terms ->> 'floor', '0'), 'The floor of ' || criterion) AS lowest,
    TRY_CAST(terms -> 'tiers' AS VARCHAR[]) AS tiers,
    TRY_CAST(terms -> 'prices' AS VARCHAR[]) AS prices,
    json_keys(terms) AS options
FROM (
    SELECT *, cents * weight // total AS part, cents * weight % total AS remainder
    FROM _nyop_weighted(criteria, 'criteria'), (SELECT ask_cents AS cents)
);

-- One row for each criterion that the provider prices or the buyer weighs.
CREATE OR REPLACE TEMP MACRO _nyop_scales(ask_cents, criteria, prefer, reach) AS TABLE
WITH
_nyop_priced AS MATERIALIZED (FROM _nyop_terms(ask_cents, criteria)),
_nyop_wished AS MATERIALIZED (FROM _nyop_weighted(prefer, 'prefer')),
_nyop_reached AS (
    SELECT criterion, _nyop_fraction(number, 'The reach of ' || criterion) AS reached
    FROM _nyop_entries(reach, 'reach')
),
_nyop_joined AS (
    SELECT
        row_number() OVER (ORDER BY priced.place ASC NULLS LAST, wished.place ASC) AS place,
        criterion, is_service, is_tiered, lowest_step, options, prices,
        priced.place IS NOT NULL AS is_priced,
        coalesce(wished.weight, CAST(NOT EXISTS (FROM _nyop_wished) AS INTEGER)) AS weight,
        coalesce(budget, 0) AS budget,
        coalesce(pricing, 'score') AS pricing,
        coalesce(lowest, _nyop_ratio(0, 1)) AS lowest,
        coalesce(reached, _nyop_ratio(1, 1)) AS reached,
        coalesce(tiers, CASE criterion
            WHEN 'conciseness' THEN ['one text blob', 'one JSON document per row', 'typed columns']
        END) AS tiers,
        list_filter(options, lambda _option: _option NOT IN (
            'weight', 'pricing', 'prices', 'worst', 'best',
            CASE WHEN is_tiered THEN 'tiers' ELSE 'floor' END
        ))[1] AS unknown_option
    FROM _nyop_priced AS priced
    FULL JOIN _nyop_wished AS wished USING (criterion)
    LEFT JOIN _nyop_reached USING (criterion)
    JOIN _nyop_known_criteria() USING (criterion)
)
SELECT *, sum(weight) OVER () AS total
FROM _nyop_joined
WHERE CASE
    WHEN NOT EXISTS (FROM _nyop_priced) THEN _nyop_fail('criteria is empty. Price at least one.')
    WHEN unknown_option IS NOT NULL THEN _nyop_fail(format(
        'Unknown key ''{}'' for {}. Use weight, pricing, prices and {}.',
        unknown_option, criterion, CASE WHEN is_tiered THEN 'tiers' ELSE 'floor' END
    ))
    WHEN pricing NOT IN ('score', 'utility')
        THEN _nyop_fail(format('Unknown pricing for {}. Use ''score'' or ''utility''.', criterion))
    WHEN list_has_all(options, ['prices', 'pricing'])
        THEN _nyop_fail(format('{} has both prices and pricing. Keep one.', criterion))
    WHEN list_contains(options, 'prices') AND coalesce(len(prices), 0) = 0 THEN _nyop_fail(format(
        'The prices of {} must list the levels'' amounts, such as [10, 25, 60].', criterion
    ))
    WHEN lowest['n'] >= lowest['d']
        THEN _nyop_fail(format('The floor of {} must be below 1, such as 0.3.', criterion))
    WHEN reached['n'] > reached['d']
        THEN _nyop_fail(format('The reach of {} is above 1. Use own score / best.', criterion))
    WHEN is_priced AND is_tiered AND coalesce(len(tiers), 0) = 0 THEN _nyop_fail(format(
        '{} needs tiers, the lowest first, such as ''tiers'': [''Basic'', ''Premium''].', criterion
    ))
    WHEN criterion = 'conciseness' AND len(tiers) <> 3
        THEN _nyop_fail('conciseness has three tiers. Give three texts, or leave tiers out.')
    ELSE true
END;

-- The a of 'root:a', or NULL for 'log'.
CREATE OR REPLACE TEMP MACRO _nyop_degree(utility) AS CASE
    WHEN utility = 'log' THEN NULL
    WHEN utility = 'sqrt' THEN 2
    WHEN TRY_CAST(regexp_extract(utility, '^root:(.+)', 1) AS DOUBLE) BETWEEN 1 AND 100
        THEN CAST(substr(utility, 6) AS DOUBLE)
    ELSE _nyop_fail('Unknown utility. Use ''sqrt'', ''log'', or ''root:a'' with a from 1 to 100.')
END;

-- The inverse utility of step / steps. It is exact where a fraction of 18 digits can hold it, and
-- otherwise rounded to 15 decimals, though never to 0.
CREATE OR REPLACE TEMP MACRO _nyop_needed(step, steps, degree) AS CASE
    WHEN degree % 1 = 0 AND pow(steps, degree) <= 1e18 THEN _nyop_ratio(
        _nyop_power(step, CAST(degree AS INTEGER)), _nyop_power(steps, CAST(degree AS INTEGER))
    )
    ELSE _nyop_ratio(
        greatest(sign(step), round(1e15 * coalesce(
            pow(CAST(step AS DOUBLE) / steps, degree),
            (exp(CAST(10 * step AS DOUBLE) / steps) - 1) / (exp(10) - 1)
        ))),
        1000000000000000
    )
END;

-- Every level, also those that are not on offer. `units` is the level as a whole number, and
-- `is_whole` marks the level of the untouched data.
CREATE OR REPLACE TEMP MACRO _nyop_ladders(ask, criteria, prefer, levels, utility, reach) AS TABLE
WITH
_nyop_settings AS MATERIALIZED (
    SELECT
        coalesce(
            nullif(_nyop_cents(ask, 'The ask'), 0),
            _nyop_fail('The ask is 0, which would give the data away. Ask at least 0.01.')
        ) AS ask_cents,
        CASE
            WHEN levels BETWEEN 1 AND 1000 AND levels % 1 = 0 THEN CAST(levels AS INTEGER)
            ELSE _nyop_fail('levels must be a whole number from 1 to 1000.')
        END AS top_level,
        _nyop_degree(utility) AS degree
),
_nyop_counted AS (
    SELECT
        * REPLACE (CASE
            WHEN prices IS NULL THEN pricing
            WHEN len(prices) = coalesce(len(tiers), top_level) THEN 'listed'
            ELSE _nyop_fail(format(
                '{} has {} prices. Give {}, one for each level above 0.',
                criterion, len(prices), coalesce(len(tiers), top_level)
            ))
        END AS pricing),
        coalesce(len(tiers), top_level) AS steps,
        10 * _nyop_lcm(list(CAST(coalesce(len(tiers), top_level) AS HUGEINT)) OVER ()) AS unit
    FROM _nyop_scales((SELECT ask_cents FROM _nyop_settings), criteria, prefer, reach),
        _nyop_settings
),
_nyop_steps AS (
    SELECT
        *,
        unnest(range(CASE WHEN is_service AND NOT is_priced THEN 1 ELSE steps + 1 END)) AS step
    FROM _nyop_counted
),
_nyop_needs AS (SELECT *, _nyop_needed(step, steps, degree) AS need FROM _nyop_steps),
_nyop_targets AS (
    SELECT
        *,
        top_level * (unit // 10 // steps) * step * CASE WHEN is_tiered THEN 9 ELSE 10 END AS units,
        _nyop_ratio(
            lowest['n'] * need['d'] + (lowest['d'] - lowest['n']) * need['n'],
            lowest['d'] * need['d']
        ) AS target,
        CASE pricing
            WHEN 'score' THEN _nyop_round_of(need, budget)
            WHEN 'utility' THEN _nyop_round_of({'n': step, 'd': steps}, budget)
            ELSE _nyop_cents(
                CASE WHEN prices IS NULL OR step = 0 THEN '0' ELSE prices[step] END,
                'A price of ' || criterion
            )
        END AS cents
    FROM _nyop_needs
),
_nyop_reaches AS (
    SELECT *, target['n'] * reached['d'] <= reached['n'] * target['d'] AS is_reached
    FROM _nyop_targets
),
_nyop_marked AS (
    SELECT
        *,
        step = max(CASE WHEN is_reached THEN step ELSE 0 END) OVER (PARTITION BY place) AS is_whole,
        -- A delay follows from the target alone. Counts are shares of the provider's own.
        CASE
            WHEN NOT is_priced AND NOT is_service THEN _nyop_ratio(1, 1)
            WHEN criterion = 'timeliness' OR target['n'] = 0 OR NOT is_reached THEN target
            ELSE _nyop_divided(target, reached)
        END AS kept
    FROM _nyop_reaches
)
SELECT
    place, step, steps, units, weight, cents, ask_cents, is_service, is_priced, is_whole,
    CASE WHEN is_priced THEN is_reached AND step >= lowest_step ELSE is_whole END AS is_offered,
    criterion, pricing, degree, need, kept,
    target AS exact_target,
    _nyop_double({'n': units, 'd': unit}) AS level,
    tiers[nullif(step, 0)] AS tier,
    _nyop_double({'n': weight * units, 'd': total * unit}) AS benefit
FROM _nyop_marked;
