-- Adds every macro to the session. They are temporary, so a read-only database takes them too.
-- From the folder that holds sql/:
--
--     duckdb -init sql/install.sql
--
-- Macros whose names start with an underscore are parts of the others, and may change.

.read sql/formulas.sql
.read sql/fractions.sql
.read sql/knapsack.sql
.read sql/levels.sql
.read sql/price_list.sql
.read sql/quote.sql
.read sql/columns.sql
.read sql/versions.sql
.read sql/scores.sql
.read sql/ranks.sql
.read sql/goods.sql
.read sql/product.sql
.read sql/offer.sql
