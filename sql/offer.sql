-- From a table and a bid to an offer, and with one more statement to its product:
--
--     SET VARIABLE offer = nyop_offer('readings', 500, 200, key := 'sensor', rules := 'safe');
--     FROM nyop_product(getvariable('offer'), getvariable('secret'));

-- Every level on offer for the table named `source`.
CREATE OR REPLACE TEMP MACRO nyop_price_list(
    source,
    ask,
    criteria := ['columns', 'completeness'],
    prefer := NULL,
    levels := 10,
    utility := 'sqrt',
    reach := NULL,
    rules := 'paper',
    key := NULL,
    last_updated := NULL,
    now := NULL,
    timezone := 'UTC',
    protect := NULL,
    history := false,
    columns := NULL,
    column_weights := NULL,
    scope := NULL,
    scopes := NULL,
    scope_discount := NULL
) AS TABLE
WITH
_nyop_stock AS MATERIALIZED (
    FROM _nyop_goods(
        source, key, last_updated, now, timezone, _nyop_protected(key, last_updated, protect),
        history, columns, rules, column_weights, scope, scopes, scope_discount
    )
),
_nyop_ladder AS MATERIALIZED (
    FROM _nyop_price_list(
        ask, criteria, prefer, levels, utility, reach, rules, 0, (SELECT goods FROM _nyop_stock)
    )
)
FROM _nyop_on_offer('_nyop_ladder');

-- How many rows the table named `delayed` has, and how many values in each column, once only the
-- first `most` records are left. For NULL, all stay and none is ranked.
CREATE OR REPLACE TEMP MACRO _nyop_tally(delayed, most, protected, secret) AS TABLE
WITH
_nyop_to_thin AS (FROM query_table(delayed) WHERE most IS NOT NULL),
_nyop_in_order AS MATERIALIZED (FROM _nyop_ranked('_nyop_to_thin', secret)),
_nyop_left AS (
    SELECT COLUMNS(lambda _c: NOT _nyop_is_helper(_c))
    FROM _nyop_first_records('_nyop_in_order', most, secret)
    UNION ALL
    SELECT COLUMNS(lambda _c: NOT _nyop_is_helper(_c)) FROM query_table(delayed) WHERE most IS NULL
)
SELECT
    count(*) AS row_count,
    list_value(UNPACK(count_if(_nyop_is_value(COLUMNS(*), protected)))) AS value_counts
FROM _nyop_left;

-- The best offer for a bid on the table named `source`, as a struct. The secret is needed only to
-- count the values in fewer rows.
CREATE OR REPLACE TEMP MACRO nyop_offer(
    source,
    ask,
    bid,
    criteria := ['columns', 'completeness'],
    prefer := NULL,
    levels := 10,
    utility := 'sqrt',
    reach := NULL,
    rules := 'paper',
    min_charge := 0,
    charge := 'bid',
    key := NULL,
    last_updated := NULL,
    volatility := NULL,
    now := NULL,
    timezone := 'UTC',
    protect := NULL,
    history := false,
    columns := NULL,
    column_weights := NULL,
    scope := NULL,
    scopes := NULL,
    scope_discount := NULL,
    secret := NULL
) AS (
    WITH
    _nyop_stock AS MATERIALIZED (
        FROM _nyop_goods(
            source, key, last_updated, now, timezone, _nyop_protected(key, last_updated, protect),
            history, columns, rules, column_weights, scope, scopes, scope_discount
        )
    ),
    _nyop_ladder AS MATERIALIZED (
        FROM _nyop_price_list(
            ask, criteria, prefer, levels, utility, reach, rules, min_charge,
            (SELECT goods FROM _nyop_stock)
        )
    ),
    _nyop_choice AS MATERIALIZED (FROM _nyop_chosen('_nyop_ladder', bid)),
    _nyop_steps AS MATERIALIZED (
        SELECT plan, CASE
            WHEN plan['row_share']['n'] = plan['row_share']['d'] THEN NULL
            WHEN secret IS NULL
                THEN _nyop_fail('The secret picks the rows of this offer. Pass secret.')
            ELSE _nyop_ceil_of(plan['row_share'], goods['records'])
        END AS most_records
        FROM _nyop_stock, (
            SELECT _nyop_plan(
                source, '_nyop_choice', key, last_updated, volatility, now, timezone, protect,
                history, columns, scope, _nyop_seal(secret)
            ) AS plan
        )
    ),
    _nyop_delayed AS NOT MATERIALIZED (
        FROM _nyop_versions(
            source, key, last_updated, timezone, _nyop_now(now, timezone),
            (SELECT epoch_us(plan['delay']) FROM _nyop_steps), history
        )
        WHERE _nyop_is_in_scope(COLUMNS(*), _nyop_scope(scope))
    ),
    _nyop_contents AS (
        SELECT
            any_value(row_count) AS row_count,
            count(*) FILTER (NOT _nyop_is_among(name, plan['protected'])) AS width,
            _nyop_floor_of(any_value(plan['value_share']), sum(value_counts[place])) AS true_values
        FROM _nyop_columns(source), _nyop_steps, _nyop_tally(
            '_nyop_delayed', (SELECT most_records FROM _nyop_steps),
            _nyop_protected(key, last_updated, protect), coalesce(secret, 'unused')
        )
        WHERE list_contains(plan['columns'], name)
    ),
    _nyop_bill AS (
        SELECT
            least(min(ask_cents), sum(cents)) AS worth,
            least(min(ask_cents), CASE lower(charge)
                WHEN 'bid' THEN min(bid_cents)
                WHEN 'value' THEN greatest(sum(cents), min(least_cents))
                ELSE _nyop_fail('Unknown charge. Use ''bid'' or ''value''.')
            END) AS due,
            sum(benefit) AS gain,
            bool_and(is_untouched) AS is_untouched,
            list({
                'criterion': criterion, 'level': level, 'share': share, 'tier': tier,
                'price': _nyop_amount(cents)
            } ORDER BY place ASC) AS chosen
        FROM _nyop_choice
    )
    SELECT CASE
        WHEN _nyop_is_safe(rules) AND width > 0 AND true_values = 0 THEN _nyop_fail(CASE full_values
            WHEN 0 THEN 'Every value of these records is NULL. Widen the scope, or add values.'
            ELSE 'At that price not one value is true. Bid more.'
        END)
        ELSE struct_concat({
            'charged': _nyop_amount(due),
            'value': _nyop_amount(worth),
            'benefit': gain,
            'untouched': is_untouched,
            'rows': row_count,
            'true_values': CAST(true_values AS BIGINT),
            'share': CASE full_values
                WHEN 0 THEN 1e0 * row_count / full_rows
                ELSE 1e0 * true_values / full_values
            END,
            'terms': chosen
        }, plan)
    END
    FROM _nyop_bill, _nyop_contents, _nyop_steps, _nyop_stock
);
