-- From levels to the product. A plan is a statement of its own, because a query's columns must be
-- known before it runs.

-- Tells whether two secrets are the same, and nothing else about them.
CREATE OR REPLACE TEMP MACRO _nyop_seal(secret) AS left(_nyop_derived(secret, 'seal', ''), 8);

CREATE OR REPLACE TEMP MACRO _nyop_plan(
    source, offer, key, last_updated, volatility, now, zone, protect, history, liked, scope, seal
) AS (
    WITH
    _nyop_shares AS MATERIALIZED (
        SELECT criterion, _nyop_share(share, 'The share of ' || criterion) AS kept
        FROM query_table(offer)
    ),
    _nyop_bought AS MATERIALIZED (
        SELECT
            count(*) AS criteria,
            min(criterion) FILTER (
                kept['n'] < kept['d']
                AND criterion NOT IN ('timeliness', 'rows', 'columns', 'completeness')
                AND criterion NOT IN (SELECT criterion FROM _nyop_known_criteria() WHERE is_service)
            ) AS unsupported,
            count(*) - count(DISTINCT criterion) AS repeats,
            coalesce(any_value(kept) FILTER (criterion = 'timeliness'), _nyop_ratio(1, 1)) AS fresh,
            coalesce(any_value(kept) FILTER (criterion = 'rows'), _nyop_ratio(1, 1)) AS tall,
            coalesce(any_value(kept) FILTER (criterion = 'columns'), _nyop_ratio(1, 1)) AS wide,
            coalesce(any_value(kept) FILTER (criterion = 'completeness'), _nyop_ratio(1, 1))
                AS filled,
            _nyop_now(now, zone) AS instant,
            nullif(_nyop_duration(volatility, 'volatility'), 0) AS life
        FROM _nyop_shares
    ),
    _nyop_timing AS MATERIALIZED (
        SELECT instant AS _nyop_instant, CASE
            WHEN fresh['n'] = fresh['d'] THEN 0
            WHEN life IS NULL OR len(_nyop_names(last_updated)) = 0 THEN _nyop_fail(
                'The offer lowers timeliness. Pass last_updated and volatility.'
            )
            ELSE CAST(life - _nyop_floor_of(fresh, life) AS BIGINT)
        END AS _nyop_wait
        FROM _nyop_bought
    ),
    _nyop_kept_columns AS (
        SELECT list(name ORDER BY place ASC) AS names
        FROM _nyop_liked_columns(source, _nyop_protected(key, last_updated, protect), liked),
            _nyop_bought
        WHERE is_protected OR liking <= _nyop_ceil_of(wide, width) -- Eq. 8
    ),
    _nyop_released AS (
        SELECT count_if(coalesce(_nyop_time <= _nyop_instant - _nyop_wait, _nyop_wait = 0)) AS size
        FROM _nyop_keyed(source, key, last_updated, zone), _nyop_timing
        WHERE _nyop_is_in_scope(COLUMNS(*), _nyop_scope(scope))
    )
    SELECT CASE
        WHEN NOT _nyop_is_sound(
            source, key, last_updated, zone, list_concat(_nyop_names(protect), _nyop_names(liked))
        ) THEN NULL
        WHEN criteria = 0 OR repeats > 0
            THEN _nyop_fail('The offer needs one row for each criterion. Use nyop_quote.')
        WHEN unsupported IS NOT NULL THEN _nyop_fail(format(
            'The macros can''t lower {}. Leave it out, or let `nyop-sql compile` write the script.',
            unsupported
        ))
        WHEN coalesce(size, 0) = 0 THEN _nyop_fail(format(
            'No row is {} old or older, so the product would be empty. Bid more, or move now.',
            to_microseconds(_nyop_wait)::VARCHAR
        ))
        ELSE {
            'table': source,
            'key_columns': _nyop_names(key),
            'time_columns': _nyop_names(last_updated),
            'time_zone': zone,
            'protected': _nyop_protected(key, last_updated, protect),
            'all_versions': CAST(history AS BOOLEAN),
            'now_micros': _nyop_instant,
            'delay': to_microseconds(_nyop_wait),
            'row_share': tall,
            'columns': names,
            'value_share': filled,
            'scope': _nyop_scope(scope),
            'seal': CAST(seal AS VARCHAR)
        }
    END
    FROM _nyop_bought, _nyop_timing, _nyop_kept_columns, _nyop_released
);

-- What the table named `offer` (criterion, share) means for the table named `source`, as a struct.
-- `columns` has the buyer's columns, the most wanted first.
--
--     CREATE TEMP TABLE offer AS FROM nyop_quote(500, 200);
--     SET VARIABLE plan = nyop_plan('readings', 'offer', key := 'sensor');
CREATE OR REPLACE TEMP MACRO nyop_plan(
    source,
    offer,
    key := NULL,
    last_updated := NULL,
    volatility := NULL,
    now := NULL,
    zone := 'UTC',
    protect := NULL,
    history := false,
    liked := NULL,
    columns := NULL,
    timezone := NULL
) AS _nyop_plan(
    source, offer, key, last_updated, volatility, now, coalesce(timezone, zone), protect, history,
    list_concat(_nyop_names(columns), _nyop_names(liked)), NULL, NULL
);

CREATE OR REPLACE TEMP MACRO _nyop_planned(plan, delay_micros, history) AS TABLE
FROM _nyop_versions(
    plan['table'], plan['key_columns'], plan['time_columns'], struct_extract(plan, 'time_zone'),
    plan['now_micros'], delay_micros, history
)
WHERE _nyop_is_in_scope(COLUMNS(*), plan['scope']);

-- The table of an offer or a plan, lowered.
-- Each step changes what the next one counts, so the order matters.
CREATE OR REPLACE TEMP MACRO nyop_product(plan, secret) AS TABLE
WITH
_nyop_delayed AS (
    FROM _nyop_planned(plan, epoch_us(plan['delay']), plan['all_versions'])
    WHERE CASE
        WHEN plan['seal'] <> _nyop_seal(secret)
            THEN _nyop_fail('The offer was counted with another secret. Pass the same one.')
        ELSE true
    END
),
_nyop_in_order AS MATERIALIZED (FROM _nyop_ranked('_nyop_delayed', secret)),
_nyop_fewer_rows AS (
    FROM _nyop_first_records(
        '_nyop_in_order',
        (SELECT _nyop_ceil_of(plan['row_share'], count(*)) FROM _nyop_planned(plan, 0, false)),
        secret
    )
),
_nyop_fewer_columns AS MATERIALIZED (
    SELECT COLUMNS(lambda _c: _nyop_is_helper(_c) OR list_contains(plan['columns'], _c))
    FROM _nyop_fewer_rows
)
FROM _nyop_masked('_nyop_fewer_columns', plan['value_share'], plan['protected'], secret);
