-- Prices a table of your own, and writes what a bid buys to product.csv. Edit the first part, and
-- then, from the folder that holds sql/:
--
--     NYOP_SECRET=... duckdb < sql/own_table.sql
--
-- The secret decides which rows and cells a buyer gets. Make it long and random, and keep it: with
-- a new one, old and new purchases would add up to more than was paid for.

.bail on
.read sql/install.sql

-- Edit from here.

-- Any query will do. sample_size = -1 takes the types from all rows, not only from the first.
CREATE TEMP TABLE goods AS FROM read_csv('data.csv', sample_size = -1);

SET VARIABLE ask = 500;
SET VARIABLE bid = 200;
SET VARIABLE rules = 'paper'; -- or 'safe', under which cheap purchases never beat a dear one

-- The seller's weights, and the buyer's. Of the data criteria, the macros lower timeliness, rows,
-- columns and completeness.
SET VARIABLE criteria = {'columns': 1, 'completeness': 1};
SET VARIABLE prefer = NULL; -- such as {'completeness': 3, 'columns': 1}
SET VARIABLE columns = NULL; -- the buyer's columns, such as ['price', 'size']

SET VARIABLE key = NULL; -- what identifies a record, such as ['id']
SET VARIABLE last_updated = NULL; -- for timeliness: the column of a record's time
SET VARIABLE volatility = NULL; -- for timeliness: how long data stays useful, such as '24h'

-- Edit up to here.

FROM nyop_scores(
    'goods', key := getvariable('key'), last_updated := getvariable('last_updated'),
    volatility := getvariable('volatility')
);

SET VARIABLE secret = getenv('NYOP_SECRET');
SET VARIABLE offer = nyop_offer(
    'goods', getvariable('ask'), getvariable('bid'), rules := getvariable('rules'),
    criteria := getvariable('criteria'), prefer := getvariable('prefer'),
    columns := getvariable('columns'), key := getvariable('key'),
    last_updated := getvariable('last_updated'), volatility := getvariable('volatility'),
    secret := getvariable('secret')
);
SELECT unnest(getvariable('offer').terms, recursive := true);
SELECT offer.charged, offer.true_values, offer.share FROM (SELECT getvariable('offer') AS offer);

-- A table first, so that an error leaves no half-written file.
CREATE TEMP TABLE product AS FROM nyop_product(getvariable('offer'), getvariable('secret'));
COPY product TO 'product.csv';
.print Wrote product.csv.
