-- Exact arithmetic. A share is a fraction {n, d} of HUGEINTs, and money is a whole number of cents.
-- DuckDB raises an error on overflow, so a result is either exact or missing.

CREATE OR REPLACE TEMP MACRO _nyop_fail(message) AS error('nyop-sql: ' || message);

CREATE OR REPLACE TEMP MACRO _nyop_power(base, exponent) AS list_reduce(
    list_resize([CAST(1 AS HUGEINT)], 1 + greatest(exponent, 0), CAST(base AS HUGEINT)),
    lambda _product, _factor: _product * _factor
);

-- A macro's arguments are pasted in wherever it uses them. Passing one through list_transform
-- computes it once instead.
CREATE OR REPLACE TEMP MACRO _nyop_ratio(above, below) AS list_transform(
    [[CAST(above AS HUGEINT), CAST(below AS HUGEINT)]],
    lambda _pair: {
        'n': _pair[1] // gcd(_pair[1], _pair[2]),
        'd': _pair[2] // gcd(_pair[1], _pair[2])
    }
)[1];

-- Cancels before it multiplies, which keeps the numbers small.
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

-- A number exactly as it is written: 0.35, '1/3' or '80%'. `what` names it in the error.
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

-- Sums of DOUBLEs, such as 0.1 + 0.2, carry dust far below a cent.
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
