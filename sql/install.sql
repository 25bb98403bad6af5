-- Adds every macro to the session. They are temporary, so a read-only database takes them too.
-- This file is plain SQL and needs no other, so it runs from any folder and in any client:
--
--     duckdb -init install.sql
--     SET VARIABLE offer = nyop_offer('my_table', ask := 500, bid := 200, rules := 'safe');
--     FROM nyop_product(getvariable('offer'), 'a long random secret');
--
-- Macros whose names start with an underscore are parts of the others, and may change.
-- It is generated from the files named below, which have the comments. Edit those, and then run
-- `NYOP_UPDATE_DOCS=1 pytest tests/sql/test_install_file.py`.

-- formulas.sql
CREATE OR REPLACE TEMP MACRO nyop_micros(wall_time) AS epoch_us(wall_time);
CREATE OR REPLACE TEMP MACRO nyop_instant_micros(instant) AS epoch_us(instant);
CREATE OR REPLACE TEMP MACRO nyop_drop_nanos(wall_time) AS
    make_timestamp(epoch_ns(wall_time) // 1000);
CREATE OR REPLACE TEMP MACRO nyop_nanos_text(wall_time) AS
    replace('.' || CAST(epoch_ns(wall_time) % 1000 AS VARCHAR), '.0', '');
CREATE OR REPLACE TEMP MACRO nyop_day_micros(time_of_day) AS epoch_us(time_of_day);
CREATE OR REPLACE TEMP MACRO nyop_instant(wall_time, zone_name) AS timezone(zone_name, wall_time);
CREATE OR REPLACE TEMP MACRO nyop_wall_time(instant, zone_name) AS timezone(zone_name, instant);
CREATE OR REPLACE TEMP MACRO nyop_add_micros(moment, micros) AS moment + to_microseconds(micros);
CREATE OR REPLACE TEMP MACRO nyop_add_to_instant(instant, micros) AS
    instant + to_microseconds(micros);
CREATE OR REPLACE TEMP MACRO nyop_add_days(calendar_day, day_count) AS
    calendar_day + CAST(day_count AS INTEGER);
CREATE OR REPLACE TEMP MACRO nyop_life_left(age, volatility) AS greatest(0, volatility - age);
CREATE OR REPLACE TEMP MACRO nyop_bit_group(whole) AS whole >> 5;
CREATE OR REPLACE TEMP MACRO nyop_distinct_in_bit_group(whole) AS
    bit_count(bit_or(CAST(1 AS BIGINT) << (whole & 31)));
CREATE OR REPLACE TEMP MACRO nyop_escape(part) AS replace(replace(part, '%', '%25'), '|', '%7C');
CREATE OR REPLACE TEMP MACRO nyop_digest(salted_name) AS md5_number(salted_name);
CREATE OR REPLACE TEMP MACRO nyop_word(digest, shift) AS
    CAST((digest >> CAST(shift AS UHUGEINT)) & CAST(2147483647 AS UHUGEINT) AS BIGINT);
CREATE OR REPLACE TEMP MACRO nyop_rank(word_1, word_2, factor_1, factor_2) AS
    (word_1 * factor_1 + word_2 * factor_2) & 1099511627775;
CREATE OR REPLACE TEMP MACRO nyop_rank_unless(cell_rank, is_left_out) AS
    cell_rank | (CAST(is_left_out AS BIGINT) << 40);
CREATE OR REPLACE TEMP MACRO nyop_ranks_where(cell_rank, is_wanted) AS
    string_agg(CASE WHEN is_wanted THEN CAST(cell_rank AS VARCHAR) END);
CREATE OR REPLACE TEMP MACRO nyop_ranks_between(cell_rank, lowest, highest) AS
    nyop_ranks_where(cell_rank, cell_rank BETWEEN lowest AND highest);
CREATE OR REPLACE TEMP MACRO nyop_each(items) AS unnest(items);
CREATE OR REPLACE TEMP MACRO nyop_bucket(cell_rank, lowest, bits) AS
    greatest(-1, (cell_rank - lowest) >> bits);
CREATE OR REPLACE TEMP MACRO nyop_draw(word_1, word_2, factor_1, factor_2, factor_3, factor_4) AS
    (((xor(word_1, factor_1) * factor_2 + xor(word_2, factor_3) * factor_4) >> 7)
        & 281474976710655) - 140737488355328;
CREATE OR REPLACE TEMP MACRO nyop_noise(draw, reach) AS draw % reach + ((draw >> 47) | 1);
CREATE OR REPLACE TEMP MACRO nyop_first_choice(draw, item_count) AS abs(draw) % item_count;
CREATE OR REPLACE TEMP MACRO nyop_second_choice(draw, item_count) AS
    (abs(draw) + 1 + (abs(draw) >> 24) % (item_count - 1)) % item_count;
CREATE OR REPLACE TEMP MACRO nyop_pick(items, item_index) AS list_extract(items, item_index + 1);
CREATE OR REPLACE TEMP MACRO nyop_split(joined, separator) AS string_split(joined, separator);
CREATE OR REPLACE TEMP MACRO nyop_slot(draw, shift) AS (draw + 140737488355328) >> shift;
CREATE OR REPLACE TEMP MACRO nyop_collect(item, is_wanted) AS list(item) FILTER (WHERE is_wanted);
CREATE OR REPLACE TEMP MACRO nyop_whole(number) AS floor(number + CAST(0.5 AS DOUBLE));
CREATE OR REPLACE TEMP MACRO nyop_fails(test) AS TRY(test IS NULL) IS NULL;
CREATE OR REPLACE TEMP MACRO nyop_utc_text(instant) AS
    CAST(timezone('UTC', instant) AS VARCHAR) || '+00';
CREATE OR REPLACE TEMP MACRO nyop_json(fields) AS CAST(to_json(fields) AS VARCHAR);
CREATE OR REPLACE TEMP MACRO nyop_document(fields) AS CASE
    WHEN regexp_matches(CAST(to_json(fields) AS VARCHAR), 'Infinity|NaN')
    THEN left(regexp_replace(
        CAST(to_json(fields) AS VARCHAR) || 'NaN',
        '((?:"(?:[^"\\]|\\.)*"|[^"])*?)(-?Infinity|NaN)', '\1"\2"', 'g'), -5)
    ELSE CAST(to_json(fields) AS VARCHAR)
END;
CREATE OR REPLACE TEMP MACRO nyop_csv_field(field_text) AS CASE
    WHEN field_text IS NULL THEN ''
    WHEN regexp_matches(field_text, '^$|[",\r\n]') THEN '"' || replace(field_text, '"', '""') || '"'
    ELSE field_text
END;
CREATE OR REPLACE TEMP MACRO nyop_lines(line) AS string_agg(line, chr(10) ORDER BY line);

-- fractions.sql
CREATE OR REPLACE TEMP MACRO _nyop_fail(message) AS error('nyop-sql: ' || message);
CREATE OR REPLACE TEMP MACRO _nyop_power(base, exponent) AS list_reduce(
    list_resize([CAST(1 AS HUGEINT)], 1 + greatest(exponent, 0), CAST(base AS HUGEINT)),
    lambda _product, _factor: _product * _factor
);
CREATE OR REPLACE TEMP MACRO _nyop_ratio(above, below) AS list_transform(
    [[CAST(above AS HUGEINT), CAST(below AS HUGEINT)]],
    lambda _pair: {
        'n': _pair[1] // gcd(_pair[1], _pair[2]),
        'd': _pair[2] // gcd(_pair[1], _pair[2])
    }
)[1];
CREATE OR REPLACE TEMP MACRO _nyop_divided(a, b) AS _nyop_ratio(
    (a['n'] // gcd(a['n'], b['n'])) * (b['d'] // gcd(a['d'], b['d'])),
    (b['n'] // gcd(a['n'], b['n'])) * (a['d'] // gcd(a['d'], b['d']))
);
CREATE OR REPLACE TEMP MACRO _nyop_floor_of(share, total) AS share['n'] * total // share['d'];
CREATE OR REPLACE TEMP MACRO _nyop_ceil_of(share, total) AS
    (share['n'] * total + share['d'] - 1) // share['d'];
CREATE OR REPLACE TEMP MACRO _nyop_round_of(share, total) AS
    (2 * share['n'] * total + share['d']) // (2 * share['d']);
CREATE OR REPLACE TEMP MACRO _nyop_double(share) AS
    CAST(share['n'] AS DOUBLE) / CAST(share['d'] AS DOUBLE);
CREATE OR REPLACE TEMP MACRO _nyop_written(share) AS
    CAST(share['n'] AS VARCHAR) || CASE share['d'] WHEN 1 THEN '' ELSE '/' || share['d'] END;
CREATE OR REPLACE TEMP MACRO _nyop_number_pattern() AS
    '^ *(\d+|\d*\.\d+)(?:[eE]([-+]?\d\d?))?(?: */ *([1-9]\d*))? *(%?) *$';
CREATE OR REPLACE TEMP MACRO _nyop_fraction(number, what) AS CASE
    WHEN regexp_matches(CAST(number AS VARCHAR), _nyop_number_pattern()) THEN list_transform(
        list_transform(
            [regexp_extract(
                CAST(number AS VARCHAR), _nyop_number_pattern(), ['digits', 'e', 'below', 'percent']
            )],
            lambda _part: {
                'above': CAST(replace(_part['digits'], '.', '') AS HUGEINT),
                'below': coalesce(TRY_CAST(nullif(_part['below'], '') AS HUGEINT), 1),
                'places': len(split_part(_part['digits'], '.', 2)) + 2 * len(_part['percent'])
                    - coalesce(TRY_CAST(_part['e'] AS INTEGER), 0)
            }
        ),
        lambda _number: _nyop_ratio(
            _number['above'] * _nyop_power(10, -_number['places']),
            _number['below'] * _nyop_power(10, _number['places'])
        )
    )[1]
    ELSE _nyop_fail(format(
        '{} must be a number of 0 or more, such as 0.5 or ''1/3'', not {}.',
        what, coalesce(CAST(number AS VARCHAR), 'NULL')
    ))
END;
CREATE OR REPLACE TEMP MACRO _nyop_share(number, what) AS (
    SELECT CASE
        WHEN _nyop_read['n'] <= _nyop_read['d'] THEN _nyop_read
        ELSE _nyop_fail(what || ' is above 1. Use a share such as 0.8 or ''80%''.')
    END
    FROM (SELECT _nyop_fraction(number, what) AS _nyop_read)
);
CREATE OR REPLACE TEMP MACRO _nyop_cents(amount, what) AS (
    SELECT CASE
        WHEN 100 % _nyop_read['d'] = 0 THEN _nyop_floor_of(_nyop_read, 100)
        ELSE _nyop_fail(what || ' has a fraction of a cent. Use at most two decimals.')
    END
    FROM (
        SELECT _nyop_fraction(
            CASE typeof(amount)
                WHEN 'DOUBLE' THEN CAST(round(TRY_CAST(amount AS DOUBLE), 8) AS VARCHAR)
                ELSE CAST(amount AS VARCHAR)
            END,
            what
        ) AS _nyop_read
    )
);
CREATE OR REPLACE TEMP MACRO _nyop_amount(cents) AS
    CAST(CAST(cents AS DECIMAL(30, 0)) * 0.01 AS DECIMAL(18, 2));
CREATE OR REPLACE TEMP MACRO _nyop_lcm(numbers) AS
    list_reduce(numbers, lambda _multiple, _next: lcm(_multiple, _next));

-- knapsack.sql
CREATE OR REPLACE TEMP MACRO nyop_mckp(items, capacity) AS TABLE
WITH RECURSIVE
_nyop_items AS MATERIALIZED (
    SELECT
        dense_rank() OVER (ORDER BY class ASC NULLS LAST) AS stage,
        row_number() OVER (ORDER BY class ASC NULLS LAST, item ASC NULLS LAST) AS pick,
        CASE
            WHEN weight % 1 = 0 AND profit % 1 = 0 THEN CAST(weight AS HUGEINT)
            ELSE _nyop_fail('Weights and profits must be whole numbers. Count money in cents.')
        END AS cost,
        CAST(profit AS HUGEINT) AS gain,
        class, item, weight, profit
    FROM query_table(items)
),
_nyop_stages AS (SELECT stage, min(cost) AS least_cost FROM _nyop_items GROUP BY stage),
_nyop_rooms AS MATERIALIZED (
    SELECT stage, CASE
        WHEN sum(least_cost) OVER () <= _nyop_capacity
            THEN _nyop_capacity + least_cost - sum(least_cost) OVER (ORDER BY stage DESC)
        ELSE _nyop_fail(format(
            'No pick fits. Raise the capacity to at least {}.', (sum(least_cost) OVER ())::VARCHAR
        ))
    END AS room
    FROM _nyop_stages, (SELECT capacity AS _nyop_capacity)
),
_nyop_states(stage, cost, gain, picks) AS (
    SELECT CAST(0 AS BIGINT), CAST(0 AS HUGEINT), CAST(0 AS HUGEINT), CAST([] AS BIGINT[])
    UNION ALL
    SELECT stage, cost, gain, picks
    FROM (
        SELECT
            added.stage,
            so_far.cost + added.cost AS cost,
            so_far.gain + added.gain AS gain,
            list_append(so_far.picks, added.pick) AS picks
        FROM _nyop_states AS so_far
        JOIN _nyop_items AS added ON added.stage = so_far.stage + 1
        JOIN _nyop_rooms AS rooms ON rooms.stage = added.stage
        WHERE so_far.cost + added.cost <= rooms.room
    )
    QUALIFY gain > coalesce(
        max(gain) OVER (
            ORDER BY cost ASC, gain DESC, picks DESC
            ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ),
        gain - 1
    )
),
_nyop_best AS (SELECT picks FROM _nyop_states ORDER BY stage DESC, gain DESC LIMIT 1)
SELECT class, item, weight, profit
FROM _nyop_items
WHERE pick IN (SELECT unnest(picks) FROM _nyop_best)
ORDER BY stage ASC;

-- levels.sql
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
CREATE OR REPLACE TEMP MACRO _nyop_degree(utility) AS CASE
    WHEN utility = 'log' THEN NULL
    WHEN utility = 'sqrt' THEN 2
    WHEN TRY_CAST(regexp_extract(utility, '^root:(.+)', 1) AS DOUBLE) BETWEEN 1 AND 100
        THEN CAST(substr(utility, 6) AS DOUBLE)
    ELSE _nyop_fail('Unknown utility. Use ''sqrt'', ''log'', or ''root:a'' with a from 1 to 100.')
END;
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

-- price_list.sql
CREATE OR REPLACE TEMP MACRO _nyop_is_safe(rules) AS CASE lower(rules)
    WHEN 'safe' THEN true
    WHEN 'paper' THEN false
    ELSE _nyop_fail('Unknown rules. Use ''paper'' or ''safe''.')
END;
CREATE OR REPLACE TEMP MACRO _nyop_no_goods() AS {
    'records': CAST(NULL AS BIGINT),
    'liked_weights': CAST(NULL AS HUGEINT[]),
    'usual_weights': CAST(NULL AS HUGEINT[]),
    'factor': CAST(1 AS DOUBLE)
};
CREATE OR REPLACE TEMP MACRO _nyop_column_share(share, running) AS CASE
    WHEN len(running) = 0 THEN _nyop_ratio(1, 1)
    ELSE _nyop_ratio(
        coalesce(running[CAST(_nyop_ceil_of(share, len(running)) AS BIGINT)], 0), running[-1]
    )
END;
CREATE OR REPLACE TEMP MACRO _nyop_cents_above(cents) AS
    CAST(ceil(cents - least(cents * 2e-15, 0.01)) AS HUGEINT);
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
    CASE WHEN given IS NULL THEN cents ELSE top_cents END AS whole_cents,
    CASE
        WHEN factor = 1 THEN ask_cents
        ELSE least(ask_cents, greatest(least_cents, sum(top_cents) FILTER (step = 0) OVER ()))
    END AS ask_cents,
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

-- quote.sql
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

-- columns.sql
CREATE OR REPLACE TEMP MACRO _nyop_names(given) AS list_transform(
    CASE
        WHEN given IS NULL THEN CAST([] AS VARCHAR[])
        WHEN typeof(given) LIKE '%]' THEN TRY_CAST(given AS VARCHAR[])
        ELSE [CAST(given AS VARCHAR)]
    END,
    lambda _name: lower(_name)
);
CREATE OR REPLACE TEMP MACRO _nyop_is_among(column_name, given) AS
    list_contains(_nyop_names(given), lower(column_name));
CREATE OR REPLACE TEMP MACRO _nyop_is_helper(column_name) AS
    starts_with(lower(column_name), '_nyop_');
CREATE OR REPLACE TEMP MACRO _nyop_protected(key, last_updated, protect) AS CASE
    WHEN protect IS NULL THEN list_concat(_nyop_names(key), _nyop_names(last_updated))
    ELSE _nyop_names(protect)
END;
CREATE OR REPLACE TEMP MACRO _nyop_columns(source) AS TABLE
SELECT unnest(names) AS name, unnest(types) AS type, generate_subscripts(names, 1) AS place
FROM (
    SELECT
        list_value(UNPACK(alias(COLUMNS(*)))) AS names,
        list_value(UNPACK(typeof(COLUMNS(*)))) AS types
    FROM (SELECT first(COLUMNS(*)) FROM query_table(source) WHERE false)
);
CREATE OR REPLACE TEMP MACRO _nyop_liked_columns(source, protected, liked) AS TABLE
SELECT
    *,
    count(*) FILTER (NOT is_protected) OVER () AS width,
    row_number() OVER (
        PARTITION BY is_protected
        ORDER BY list_position(_nyop_names(liked), lower(name)) ASC NULLS LAST, place ASC
    ) AS liking
FROM (SELECT *, list_contains(protected, lower(name)) AS is_protected FROM _nyop_columns(source));
CREATE OR REPLACE TEMP MACRO _nyop_without_nan(cell) AS CASE
    WHEN typeof(cell) IN ('FLOAT', 'DOUBLE') AND isnan(TRY_CAST(cell AS DOUBLE)) THEN NULL
    ELSE cell
END;
CREATE OR REPLACE TEMP MACRO _nyop_is_time(type_name) AS
    regexp_full_match(type_name, 'DATE|TIMESTAMP(_[MN]?S| WITH TIME ZONE)?');
CREATE OR REPLACE TEMP MACRO _nyop_wall_time(cell) AS CASE typeof(cell)
    WHEN 'TIMESTAMP_NS' THEN nyop_drop_nanos(TRY_CAST(cell AS TIMESTAMP_NS))
    ELSE TRY_CAST(cell AS TIMESTAMP)
END;
CREATE OR REPLACE TEMP MACRO _nyop_moment(cell, zone) AS CASE
    WHEN typeof(cell) = 'TIMESTAMP WITH TIME ZONE'
        THEN nyop_instant_micros(TRY_CAST(cell AS TIMESTAMPTZ))
    WHEN zone = 'UTC' THEN nyop_micros(_nyop_wall_time(cell))
    ELSE nyop_instant_micros(nyop_instant(_nyop_wall_time(cell), zone))
END;
CREATE OR REPLACE TEMP MACRO _nyop_stable_text(cell) AS CASE
    WHEN typeof(cell) = 'TIMESTAMP_NS'
        THEN nyop_micros(_nyop_wall_time(cell)) || nyop_nanos_text(TRY_CAST(cell AS TIMESTAMP_NS))
    WHEN _nyop_is_time(typeof(cell)) THEN CAST(_nyop_moment(cell, 'UTC') AS VARCHAR)
    WHEN typeof(cell) = 'BLOB' THEN hex(TRY_CAST(cell AS BLOB))
    WHEN typeof(cell) = 'VARIANT' AND version() LIKE 'v1.%' AND cell IS NOT NULL
        THEN nyop_escape(nyop_json(json(CAST(variant_normalize(TRY_CAST(cell AS VARIANT)) AS JSON))))
    WHEN regexp_matches(typeof(cell), '^(STRUCT|MAP|UNION|VARIANT|TUPLE)|\]$')
        THEN nyop_escape(nyop_json(cell))
    ELSE nyop_escape(CAST(cell AS VARCHAR))
END;
CREATE OR REPLACE TEMP MACRO _nyop_by_name(texts, names) AS
    list_select(texts, list_grade_up(CAST(names AS VARCHAR[]), 'ASC'));

-- versions.sql
CREATE OR REPLACE TEMP MACRO _nyop_now(now, zone) AS coalesce(
    CASE
        WHEN now IS NULL THEN nyop_instant_micros(get_current_timestamp())
        WHEN typeof(now) <> 'VARCHAR' THEN _nyop_moment(now, zone)
        WHEN regexp_matches(CAST(now AS VARCHAR), ':\d\d(\.\d+)? ?(Z|UTC|[-+][\d:]+)$')
            THEN nyop_instant_micros(TRY_CAST(regexp_replace(
                CAST(now AS VARCHAR), '([ T]\d\d:\d\d) ?([Z+-]| UTC)', '\1:00\2'
            ) AS TIMESTAMPTZ))
        ELSE _nyop_moment(now, zone)
    END,
    _nyop_fail('now must be a time such as ''2024-05-07 17:00'' or ''2024-05-07 17:00+02''.')
);
CREATE OR REPLACE TEMP MACRO _nyop_duration(span, what) AS CASE
    WHEN span IS NULL THEN NULL
    WHEN regexp_matches(CAST(span AS VARCHAR), '[A-Za-z:]')
        AND TRY_CAST(CAST(span AS VARCHAR) AS INTERVAL) >= INTERVAL 0 SECOND
        THEN epoch_us(TRY_CAST(CAST(span AS VARCHAR) AS INTERVAL))
            + 5 * 86400000000 * year(TRY_CAST(CAST(span AS VARCHAR) AS INTERVAL))
    ELSE _nyop_fail(what || ' must be a duration such as ''24h'' or INTERVAL 7 DAY.')
END;
CREATE OR REPLACE TEMP MACRO nyop_delay(volatility, share) AS (
    SELECT to_microseconds(CAST(_nyop_life - _nyop_floor_of(_nyop_fresh, _nyop_life) AS BIGINT))
    FROM (
        SELECT
            _nyop_share(share, 'The share of timeliness') AS _nyop_fresh,
            coalesce(
                nullif(_nyop_duration(volatility, 'volatility'), 0),
                _nyop_fail('Say how long data stays useful, such as volatility := ''24h''.')
            ) AS _nyop_life
    )
);
CREATE OR REPLACE TEMP MACRO _nyop_keyed(source, key, last_updated, zone) AS TABLE
SELECT
    * EXCLUDE (_nyop_none, _nyop_texts, _nyop_labels, _nyop_parts),
    CASE
        WHEN len(_nyop_parts) > 0 AND list_count(_nyop_parts) = len(_nyop_parts)
            THEN array_to_string(_nyop_parts, '|')
    END AS _nyop_key,
    CASE
        WHEN len(_nyop_names(last_updated)) = 0 THEN 0
        ELSE coalesce(_nyop_time, -4611686018427387904)
    END AS _nyop_version
FROM (
    SELECT
        *,
        greatest(UNPACK(_nyop_moment(
            COLUMNS(lambda _c: _c = '_nyop_none' OR _nyop_is_among(_c, last_updated)), zone
        ))) AS _nyop_time,
        list_value(UNPACK(_nyop_stable_text(
            COLUMNS(lambda _c: _c = '_nyop_none' OR _nyop_is_among(_c, key))
        ))) AS _nyop_texts,
        list_value(UNPACK(lower(alias(
            COLUMNS(lambda _c: _c = '_nyop_none' OR _nyop_is_among(_c, key))
        )))) AS _nyop_labels,
        _nyop_by_name(_nyop_texts, array_pop_back(_nyop_labels)) AS _nyop_parts
    FROM (
        SELECT _nyop_without_nan(COLUMNS(*)), CAST(NULL AS TIMESTAMP) AS _nyop_none
        FROM query_table(source)
    )
);
CREATE OR REPLACE TEMP MACRO _nyop_is_sound(source, key, last_updated, zone, others) AS (
    SELECT CASE
        WHEN absent IS NOT NULL
            THEN _nyop_fail(format('Unknown column ''{}''. Choose from: {}.', absent, present))
        WHEN reserved IS NOT NULL
            THEN _nyop_fail(format('Column ''{}'' has a reserved name. Rename it.', reserved))
        WHEN untimed IS NOT NULL THEN _nyop_fail(format(
            'last_updated column ''{}'' holds no dates or times. Cast it to TIMESTAMP.', untimed
        ))
        WHEN repeated IS NOT NULL THEN _nyop_fail(format(
            'The key {} occurs twice with the same time, or with none. '
            || 'Remove the repeats, add a column to key, or name a last_updated column.', repeated
        ))
        ELSE true
    END
    FROM (
        SELECT
            string_agg(name, ', ' ORDER BY place ASC) AS present,
            min(name) FILTER (_nyop_is_helper(name)) AS reserved,
            min(name) FILTER (_nyop_is_among(name, last_updated) AND NOT _nyop_is_time(type))
                AS untimed
        FROM _nyop_columns(source)
    ), (
        SELECT min(wanted) AS absent
        FROM (
            SELECT unnest(flatten([
                _nyop_names(key), _nyop_names(last_updated), _nyop_names(others)
            ])) AS wanted
        )
        WHERE wanted NOT IN (SELECT lower(name) FROM _nyop_columns(source))
    ), (
        SELECT min(_nyop_key) AS repeated
        FROM (
            SELECT _nyop_key
            FROM _nyop_keyed(source, key, last_updated, zone)
            WHERE _nyop_key IS NOT NULL
            GROUP BY _nyop_key, _nyop_version
            HAVING count(*) > 1
        )
    )
);
CREATE OR REPLACE TEMP MACRO _nyop_versions(
    source, key, last_updated, zone, now_micros, delay_micros, history
) AS TABLE
SELECT * EXCLUDE (_nyop_present, _nyop_lag)
FROM _nyop_keyed(source, key, last_updated, zone),
    (SELECT now_micros AS _nyop_present, delay_micros AS _nyop_lag)
WHERE coalesce(_nyop_time <= _nyop_present - _nyop_lag, _nyop_lag = 0)
QUALIFY history
    OR _nyop_key IS NULL
    OR row_number() OVER (PARTITION BY _nyop_key ORDER BY _nyop_version DESC) = 1;
CREATE OR REPLACE TEMP MACRO nyop_as_of(
    source, last_updated, key := NULL, delay := '0s', now := NULL, zone := 'UTC', history := false
) AS TABLE
SELECT COLUMNS(lambda _c: NOT _nyop_is_helper(_c))
FROM _nyop_versions(
    source, key, last_updated, zone, _nyop_now(now, zone),
    _nyop_duration(coalesce(CAST(delay AS VARCHAR), 'NULL'), 'delay'), history
)
WHERE _nyop_is_sound(source, key, last_updated, zone, NULL);

-- scores.sql
CREATE OR REPLACE TEMP MACRO _nyop_is_value(cell, protected) AS
    cell IS NOT NULL AND NOT list_contains(protected, lower(alias(cell)));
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

-- ranks.sql
CREATE OR REPLACE TEMP MACRO _nyop_derived(secret, purpose, column_name) AS sha256(
    regexp_replace(secret, '^\s+|\s+$', '', 'g') || '|' || purpose || '|' || lower(column_name)
);
CREATE OR REPLACE TEMP MACRO _nyop_factor(digits, first_digit) AS
    (CAST('0x' || substr(digits, first_digit, 8) AS BIGINT) % 1073741824) | 1073741825;
CREATE OR REPLACE TEMP MACRO _nyop_rank_in(column_name, purpose, secret, word_1, word_2) AS
nyop_rank(
    word_1,
    word_2,
    _nyop_factor(_nyop_derived(secret, purpose, column_name), 1),
    _nyop_factor(_nyop_derived(secret, purpose, column_name), 9)
);
CREATE OR REPLACE TEMP MACRO _nyop_content_text(cell) AS coalesce(_nyop_stable_text(cell), '%00');
CREATE OR REPLACE TEMP MACRO _nyop_ranked(keyed, secret) AS TABLE
WITH
_nyop_contents AS (
    SELECT
        *,
        CASE WHEN _nyop_is_keyless THEN list_value(UNPACK(_nyop_content_text(
            COLUMNS(lambda _c: NOT _nyop_is_helper(_c))
        ))) END AS _nyop_texts,
        list_value(UNPACK(lower(alias(COLUMNS(lambda _c: NOT _nyop_is_helper(_c))))))
            AS _nyop_labels,
        array_to_string(_nyop_by_name(_nyop_texts, _nyop_labels), '|') AS _nyop_content
    FROM (SELECT *, _nyop_key IS NULL AS _nyop_is_keyless FROM query_table(keyed))
),
_nyop_digests AS (
    SELECT * EXCLUDE (_nyop_texts, _nyop_labels, _nyop_content), nyop_digest(
        left(_nyop_derived(secret, 'record', ''), 24) || '|' || coalesce(
            _nyop_key,
            '%row|' || row_number() OVER (PARTITION BY md5(_nyop_content)) || '|' || _nyop_content
        )
    ) AS _nyop_digest
    FROM _nyop_contents
)
SELECT
    * EXCLUDE (_nyop_digest),
    nyop_word(_nyop_digest, 0) AS _nyop_word_1,
    nyop_word(_nyop_digest, 32) AS _nyop_word_2,
    concat_ws(
        '|', _nyop_word_1, _nyop_word_2, nyop_word(_nyop_digest, 64), nyop_word(_nyop_digest, 96)
    ) AS _nyop_words
FROM _nyop_digests
WHERE CASE
    WHEN regexp_matches(secret, '\S') THEN true
    ELSE _nyop_fail('The secret is empty. Pass a long random text, and the same one every time.')
END;
CREATE OR REPLACE TEMP MACRO _nyop_cut(cells, share, most) AS TABLE
WITH
_nyop_buckets AS (
    SELECT cell_rank >> 26 AS bucket, count(*) AS size FROM query_table(cells) GROUP BY bucket
),
_nyop_bucket AS MATERIALIZED (
    SELECT
        bucket,
        size,
        least(_nyop_floor_of(kept, sum(size) OVER ()), ceiling)
            - (sum(size) OVER (ORDER BY bucket ASC) - size) AS stay
    FROM _nyop_buckets, (SELECT share AS kept, most AS ceiling)
    QUALIFY stay >= 0 AND stay < size
),
_nyop_first_withheld AS (
    SELECT cell_rank, name, tiebreak
    FROM query_table(cells) JOIN _nyop_bucket ON cell_rank >> 26 = bucket
    QUALIFY row_number() OVER (ORDER BY cell_rank ASC, name ASC, md5(tiebreak) ASC) = stay + 1
)
SELECT
    coalesce(min(cell_rank), 1099511627776) AS _nyop_cut_rank,
    {'name': min(name), 'tiebreak': min(md5(tiebreak))} AS _nyop_cut_tie
FROM _nyop_first_withheld;
CREATE OR REPLACE TEMP MACRO _nyop_is_before(cell_rank, name, tiebreak, cut_rank, cut_tie) AS CASE
    WHEN cell_rank <> cut_rank THEN cell_rank < cut_rank
    ELSE {'name': name, 'tiebreak': md5(tiebreak)} < cut_tie
END;
CREATE OR REPLACE TEMP MACRO _nyop_first_records(ranked, most, secret) AS TABLE
WITH
_nyop_rows AS NOT MATERIALIZED (
    SELECT *, _nyop_rank_in('', 'rows', secret, _nyop_word_1, _nyop_word_2) AS _nyop_row_rank
    FROM query_table(ranked)
),
_nyop_records AS (
    SELECT DISTINCT _nyop_row_rank AS cell_rank, '' AS name, _nyop_words AS tiebreak FROM _nyop_rows
)
SELECT * EXCLUDE (_nyop_row_rank, _nyop_cut_rank, _nyop_cut_tie)
FROM _nyop_rows, _nyop_cut('_nyop_records', {'n': 1, 'd': 1}, most)
WHERE _nyop_is_before(_nyop_row_rank, '', _nyop_words, _nyop_cut_rank, _nyop_cut_tie);
CREATE OR REPLACE TEMP MACRO _nyop_cell_rank(cell, protected, secret, word_1, word_2) AS CASE
    WHEN _nyop_is_value(cell, protected)
        THEN _nyop_rank_in(alias(cell), 'completeness', secret, word_1, word_2)
END;
CREATE OR REPLACE TEMP MACRO _nyop_cell_or_null(
    cell, protected, secret, word_1, word_2, tiebreak, cut_rank, cut_tie
) AS CASE
    WHEN list_contains(protected, lower(alias(cell))) OR _nyop_is_before(
        _nyop_rank_in(alias(cell), 'completeness', secret, word_1, word_2),
        lower(alias(cell)), tiebreak, cut_rank, cut_tie
    ) THEN cell
END;
CREATE OR REPLACE TEMP MACRO _nyop_masked(ranked, share, protected, secret) AS TABLE
WITH
_nyop_tied AS NOT MATERIALIZED (
    SELECT *, _nyop_words || '|' || _nyop_version AS _nyop_tiebreak FROM query_table(ranked)
),
_nyop_cell_ranks AS NOT MATERIALIZED (
    SELECT
        _nyop_cell_rank(
            COLUMNS(lambda _c: NOT _nyop_is_helper(_c)),
            protected, secret, _nyop_word_1, _nyop_word_2
        ),
        _nyop_tiebreak
    FROM _nyop_tied
),
_nyop_cells AS NOT MATERIALIZED (
    FROM (
        SELECT
            unnest(list_value(UNPACK(COLUMNS(* EXCLUDE (_nyop_tiebreak))))) AS cell_rank,
            unnest(list_value(UNPACK(lower(alias(COLUMNS(* EXCLUDE (_nyop_tiebreak))))))) AS name,
            _nyop_tiebreak AS tiebreak
        FROM _nyop_cell_ranks
    )
    WHERE cell_rank IS NOT NULL
)
SELECT _nyop_cell_or_null(
    COLUMNS(lambda _c: NOT _nyop_is_helper(_c)),
    protected, secret, _nyop_word_1, _nyop_word_2, _nyop_tiebreak, _nyop_cut_rank, _nyop_cut_tie
)
FROM _nyop_tied, _nyop_cut('_nyop_cells', share, NULL);
CREATE OR REPLACE TEMP MACRO nyop_mask(
    source, share, secret, key := NULL, last_updated := NULL, zone := 'UTC', protect := NULL
) AS TABLE
WITH
_nyop_to_rank AS (
    FROM _nyop_keyed(source, key, last_updated, zone)
    WHERE _nyop_is_sound(source, key, last_updated, zone, protect)
),
_nyop_to_mask AS MATERIALIZED (FROM _nyop_ranked('_nyop_to_rank', secret))
FROM _nyop_masked(
    '_nyop_to_mask',
    _nyop_share(share, 'The share of values'),
    _nyop_protected(key, last_updated, protect),
    secret
);

-- goods.sql
CREATE OR REPLACE TEMP MACRO _nyop_by_column(given) AS map_from_entries(list_transform(
    coalesce(map_entries(from_json(to_json(given), '"MAP(VARCHAR, JSON)"')), []),
    lambda _entry: {'key': lower(_entry['key']), 'value': _entry['value']}
));
CREATE OR REPLACE TEMP MACRO _nyop_is_by_column(given) AS
    given IS NULL OR json_type(to_json(given)) = 'OBJECT';
CREATE OR REPLACE TEMP MACRO _nyop_scope(given) AS map_from_entries(list_transform(
    map_entries(_nyop_by_column(given)),
    lambda _part: {'key': _part['key'], 'value': CASE json_type(_part['value'])
        WHEN 'ARRAY' THEN json_extract_string(_part['value'], '$[*]')
        ELSE [json_extract_string(_part['value'], '$')]
    END}
));
CREATE OR REPLACE TEMP MACRO _nyop_shortest(digits) AS
    regexp_replace(digits, '(\.\d*[1-9])0+$|\.0+$', '\1');
CREATE OR REPLACE TEMP MACRO _nyop_is_in_scope(cell, wanted) AS CASE
    WHEN wanted[lower(alias(cell))] IS NULL THEN true
    WHEN regexp_matches(typeof(cell), '^(DECIMAL.*\)|DOUBLE|FLOAT|[A-Z]*INT(EGER)?)$')
        THEN coalesce(list_contains(
            list_transform(wanted[lower(alias(cell))], lambda _number: _nyop_shortest(_number)),
            CASE
                WHEN contains(typeof(cell), 'INT') THEN CAST(cell AS VARCHAR)
                ELSE _nyop_shortest(CAST(cell AS VARCHAR))
            END
        ), false)
    ELSE coalesce(list_contains(wanted[lower(alias(cell))], CAST(cell AS VARCHAR)), false)
END;
CREATE OR REPLACE TEMP MACRO _nyop_scope_fault(source, key, protected, rules, scope, scopes) AS (
    SELECT CASE
        WHEN NOT _nyop_is_by_column(scope)
            THEN 'Give a struct by column, such as scope := {''ticker'': [''A'', ''B'']}.'
        WHEN list_contains(json_type(to_json(scope), '$.*'), 'OBJECT')
            THEN 'A scope has no ranges. List the values.'
        WHEN revealing IS NOT NULL THEN format(
            'A scope on ''{}'' would reveal true values. Use a protected key column.', revealing
        )
        WHEN unlisted IS NOT NULL THEN format(
            '''{}'' is not among the scopes. Drop it, or list it in scopes.', unlisted
        )
    END
    FROM (
        SELECT
            min(name) FILTER (NOT is_key AND (is_used OR is_listed)) AS revealing,
            min(name) FILTER (is_used AND NOT CASE
                WHEN scopes IS NOT NULL THEN is_listed
                ELSE NOT (_nyop_is_safe(rules) AND regexp_matches(type, '^(DATE$|TIME)'))
            END) AS unlisted
        FROM (
            SELECT
                *,
                _nyop_is_among(name, key) AND list_contains(protected, lower(name)) AS is_key,
                map_contains(_nyop_scope(scope), lower(name)) AS is_used,
                _nyop_is_among(name, scopes) AS is_listed
            FROM _nyop_columns(source)
        )
    )
);
CREATE OR REPLACE TEMP MACRO _nyop_column_weights(source, protected, liked, weights) AS TABLE
WITH
_nyop_read_weights AS (
    SELECT *, _nyop_fraction(
        CASE
            WHEN map_contains(weights, lower(name))
                THEN json_extract_string(weights[lower(name)], '$')
            ELSE '1'
        END,
        'The weight of column ' || name
    ) AS written
    FROM _nyop_liked_columns(source, protected, liked)
    WHERE CASE
        WHEN is_protected AND map_contains(weights, lower(name)) THEN _nyop_fail(format(
            'column_weights has ''{}'', which is protected and so has no price. Remove it.', name
        ))
        ELSE NOT is_protected
    END
),
_nyop_whole_weights AS (
    SELECT place, liking, CASE written['n']
        WHEN 0 THEN _nyop_fail('column_weights has a 0. To give a column away, add it to protect.')
        ELSE written['n'] * (_nyop_lcm(list(written['d']) OVER ()) // written['d'])
    END AS weight
    FROM _nyop_read_weights
)
SELECT
    coalesce(list(as_liked ORDER BY liking ASC), []) AS liked_weights,
    coalesce(list(as_usual ORDER BY place ASC), []) AS usual_weights
FROM (
    SELECT
        *,
        sum(weight) OVER (ORDER BY liking ASC) AS as_liked,
        sum(weight) OVER (ORDER BY place ASC) AS as_usual
    FROM _nyop_whole_weights
);
CREATE OR REPLACE TEMP MACRO _nyop_goods(
    source, key, last_updated, now, zone, protected, history, liked,
    rules, column_weights, scope, scopes, scope_discount
) AS TABLE
WITH
_nyop_flagged AS (
    SELECT
        least(UNPACK(_nyop_is_in_scope(COLUMNS(*), _nyop_scope(scope)))) AS is_wanted,
        list_sum(list_value(UNPACK(_nyop_is_value(
            COLUMNS(lambda _c: NOT _nyop_is_helper(_c)), protected
        )))) AS filled,
        _nyop_key IS NULL OR NOT history
            OR row_number() OVER (PARTITION BY _nyop_key) = 1 AS is_record
    FROM _nyop_versions(source, key, last_updated, zone, _nyop_now(now, zone), 0, history)
),
_nyop_sizes AS (
    SELECT
        count(*) FILTER (is_wanted AND is_record) AS records,
        count(*) FILTER (is_record) AS all_records,
        count(*) FILTER (is_wanted) AS full_rows,
        count(*) AS all_rows,
        sum(filled) FILTER (is_wanted) AS full_values
    FROM _nyop_flagged
),
_nyop_given AS MATERIALIZED (
    SELECT
        _nyop_scope_fault(source, key, protected, rules, scope, scopes) AS fault,
        _nyop_share(
            coalesce(
                CAST(scope_discount AS VARCHAR),
                CASE WHEN _nyop_is_safe(rules) THEN '1/2' ELSE '0' END
            ),
            'scope_discount'
        ) AS discount
)
SELECT
    full_rows,
    full_values,
    CASE
        WHEN NOT _nyop_is_sound(source, key, last_updated, zone, flatten([
            protected, _nyop_names(liked), _nyop_names(scopes), map_keys(_nyop_scope(scope)),
            map_keys(_nyop_by_column(column_weights))
        ])) THEN NULL
        WHEN NOT _nyop_is_safe(rules) AND (column_weights IS NOT NULL OR scope_discount IS NOT NULL)
            THEN _nyop_fail('column_weights and scope_discount need rules := ''safe''.')
        WHEN NOT _nyop_is_by_column(column_weights)
            THEN _nyop_fail('Give a struct by column, such as column_weights := {''close'': 5}.')
        WHEN fault IS NOT NULL THEN _nyop_fail(fault)
        WHEN all_rows = 0 THEN _nyop_fail('The table has no rows as of now. Add some, or move now.')
        WHEN records = 0 THEN _nyop_fail('No row is in the scope. Widen it.')
        ELSE {
            'records': records,
            'liked_weights': liked_weights,
            'usual_weights': usual_weights,
            'factor': pow(
                greatest(1e0 * records / all_records, 1e0 * full_rows / all_rows),
                _nyop_double(discount)
            )
        }
    END AS goods
FROM _nyop_sizes, _nyop_given,
    _nyop_column_weights(source, protected, liked, _nyop_by_column(column_weights));

-- product.sql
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

-- offer.sql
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
