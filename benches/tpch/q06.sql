-- What q06.toml asks, in SQL.
select sum(l_extendedprice * l_discount)
from lineitem
where l_shipdate >= '1994-01-01' and l_shipdate < '1995-01-01' and l_discount between 0.05 and 0.07 and l_quantity < 24
