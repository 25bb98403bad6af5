-- The worked example of F. Stahl and G. Vossen, "Name Your Own Price on Data Marketplaces",
-- Informatica 28(1), 2017 (CC BY 4.0), from table to product. From the folder that holds sql/:
--
--     duckdb < sql/paper_example.sql

.bail on
.read sql/install.sql

-- Provider A's forecasts. The first six rows are the paper's Table 1. The earlier versions below
-- them are made up, so that every delay leaves rows to deliver.
CREATE TEMP TABLE forecast (
    Station VARCHAR, AirPressure INTEGER, Humidity INTEGER, Temperature INTEGER,
    Date DATE, LastUpdated TIMESTAMP
);
INSERT INTO forecast VALUES
    ('FRA', 1021, 52, 17, '2017-05-08', '2017-05-07 14:00'),
    ('FRA', 1020, 43, 19, '2017-05-09', '2017-05-07 15:00'),
    ('FRA', 1005, 40, 15, '2017-05-10', '2017-05-07 16:00'),
    ('LHR', 1025, 69, 16, '2017-05-08', '2017-05-07 14:00'),
    ('LHR', 1008, 65, 14, '2017-05-09', '2017-05-07 15:00'),
    ('LHR', 1003, 70, 12, '2017-05-10', '2017-05-07 16:00'),
    ('FRA', 1023, 49, 16, '2017-05-08', '2017-05-07 06:00'),
    ('FRA', 1023, 39, 20, '2017-05-09', '2017-05-07 07:00'),
    ('FRA', 1002, 39, 14, '2017-05-10', '2017-05-07 08:00'),
    ('LHR', 1027, 67, 17, '2017-05-08', '2017-05-07 06:00'),
    ('LHR', 1009, 63, 13, '2017-05-09', '2017-05-07 07:00'),
    ('LHR', 1005, 71, 11, '2017-05-10', '2017-05-07 08:00'),
    ('FRA', 1018, 51, 15, '2017-05-08', '2017-05-06 14:00'),
    ('FRA', 1025, 45, 21, '2017-05-09', '2017-05-06 15:00'),
    ('FRA', 1006, 47, 16, '2017-05-10', '2017-05-06 16:00'),
    ('LHR', 1030, 63, 14, '2017-05-08', '2017-05-06 14:00'),
    ('LHR', 1012, 71, 13, '2017-05-09', '2017-05-06 15:00'),
    ('LHR', 1004, 66, 14, '2017-05-10', '2017-05-06 16:00');

SET VARIABLE now = TIMESTAMP '2017-05-07 17:00:00';

-- The paper counts every column, so none is protected.
.print 1. The quality of the newest forecasts (Eq. 1 and 2)
FROM nyop_scores(
    'forecast', key := ['Station', 'Date'], last_updated := 'LastUpdated', volatility := '24h',
    now := getvariable('now'), protect := []
);

-- The provider's weights split the ask of 1200. The buyer's weights turn levels into benefit.
SET VARIABLE criteria = {
    'timeliness': 0.5,
    'columns': 0.3,
    'support': {
        'weight': 0.2,
        'tiers': ['E-mail in 48 h', 'Phone 9 to 5, e-mail in 24 h', 'Phone and e-mail 24/7']
    }
};
SET VARIABLE prefer = {'timeliness': 0.35, 'columns': 0.5, 'support': 0.15};

.print 2. The benefit and price of every level
FROM nyop_levels(1200, criteria := getvariable('criteria'), prefer := getvariable('prefer'));

-- The paper's greedy algorithm picks 9, 10 and 6, for a benefit of 9.05. This does better.
.print 3. The best levels for a bid of 1000 (Eq. 3 and 4)
CREATE TEMP TABLE offer AS
FROM nyop_quote(1200, 1000, criteria := getvariable('criteria'), prefer := getvariable('prefer'));
FROM offer;

SET VARIABLE plan = nyop_plan(
    'forecast', 'offer', key := ['Station', 'Date'], last_updated := 'LastUpdated',
    volatility := '24h', now := getvariable('now'), protect := []
);

.print 4. In sum, with the delay that the level of timeliness means (Eq. 13)
SELECT round(sum(benefit), 4) AS benefit, sum(price) AS value, getvariable('plan').delay AS delay
FROM offer;

-- This data is public. A real secret is long, random and known to the seller alone.
.print 5. The product: the forecasts as they were that long ago
CREATE TEMP TABLE product AS
FROM nyop_product(getvariable('plan'), 'the public secret of the examples');
FROM product ORDER BY Station, Date;
