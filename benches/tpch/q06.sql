-- What q06.toml asks, for DuckDB.
select sum(l_extendedprice * l_discount)
from lineitem
where year(l_shipdate) = 1994 and l_discount between 0.06 - 0.01 and 0.06 + 0.01 and l_quantity < 24
