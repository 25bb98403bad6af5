-- Quality scores, as aggregates over the current relation.

CREATE OR REPLACE TEMP MACRO _nyop_is_value(cell, protected) AS
    cell IS NOT NULL AND NOT list_contains(protected, lower(alias(cell)));

-- One row for each score: completeness (Eq. 1), timeliness (Eq. 2) where there is a volatility, and
-- the counts of columns and rows. Protected columns count in none. `exact` is a fraction.
--
--     FROM nyop_scores('readings', key := 'sensor', last_updated := 'taken', volatility := '24h');
CREATE OR REPLACE TEMP MACRO nyop_scores(
    source,
    key := NULL,
    last_updated := NULL,
    volatility := NULL,
    now := NULL,
    zone := 'UTC',
    protect := NULL
) AS TABLE
WITH
_nyop_clock AS MATERIALIZED (
    SELECT
        _nyop_now(now, zone) AS _nyop_instant,
        nullif(_nyop_duration(volatility, 'volatility'), 0) AS _nyop_life
),
_nyop_totals AS (
    SELECT
        CAST(count(*) AS HUGEINT) AS records,
        list_sum(list_value(UNPACK(count_if(_nyop_is_value(
            COLUMNS(lambda _c: NOT _nyop_is_helper(_c)), _nyop_protected(key, last_updated, protect)
        ))))) AS filled,
        sum(nyop_life_left(_nyop_instant - _nyop_time, _nyop_life)) AS life_left,
        max(_nyop_life) AS life
    FROM _nyop_versions(
        source, key, last_updated, zone, (SELECT _nyop_instant FROM _nyop_clock), 0, false
    ), _nyop_clock
),
_nyop_widths AS (
    SELECT count(*) AS width
    FROM _nyop_columns(source)
    WHERE NOT list_contains(_nyop_protected(key, last_updated, protect), lower(name))
),
_nyop_measures AS (
    SELECT
        unnest([1, 2, 3, 4]) AS place,
        unnest(['completeness', 'timeliness', 'columns', 'rows']) AS criterion,
        unnest([
            CASE width WHEN 0 THEN _nyop_ratio(1, 1) ELSE _nyop_ratio(filled, records * width) END,
            _nyop_ratio(life_left, records * life),
            _nyop_ratio(width, 1),
            _nyop_ratio(records, 1)
        ]) AS measure
    FROM _nyop_totals, _nyop_widths
    WHERE CASE
        WHEN NOT _nyop_is_sound(source, key, last_updated, zone, protect) THEN false
        WHEN records = 0 THEN _nyop_fail('The table has no rows as of now. Add some, or move now.')
        ELSE true
    END
)
SELECT criterion, _nyop_double(measure) AS score, _nyop_written(measure) AS exact
FROM _nyop_measures
WHERE measure['d'] IS NOT NULL
ORDER BY place ASC;

-- How far a provider reaches on scales whose top is the market's best score (Eq. 5), as the `reach`
-- of nyop_quote. The table named `scores` has the rows of nyop_scores and a column `provider`.
--
--     FROM nyop_quote(1200, 1000, reach := nyop_reach('scores', 'A'));
CREATE OR REPLACE TEMP MACRO nyop_reach(scores, provider_name) AS (
    SELECT CASE
        WHEN count(*) = 0 THEN _nyop_fail('The scores have no such provider. Check its name.')
        ELSE map(list(criterion), list(_nyop_written(reached)))
    END
    FROM (
        SELECT criterion, CASE best['n']
            WHEN 0 THEN _nyop_ratio(1, 1)
            ELSE _nyop_divided(own, best)
        END AS reached
        FROM (
            SELECT
                criterion,
                bool_or(provider = provider_name) AS is_scored,
                _nyop_fraction(
                    coalesce(max(exact) FILTER (provider = provider_name), '0'), 'A score'
                ) AS own,
                _nyop_fraction(arg_max(exact, score), 'A score') AS best
            FROM query_table(scores)
            GROUP BY criterion
        )
        QUALIFY bool_or(is_scored) OVER ()
    )
);
