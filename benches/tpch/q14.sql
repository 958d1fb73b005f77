-- What q14.toml asks, for DuckDB.
select 100 * sum(if(p_type like 'PROMO%', l_extendedprice * (1 - l_discount), 0))
    / sum(l_extendedprice * (1 - l_discount))
from lineitem join part on l_partkey = p_partkey
where l_shipdate >= '1995-09-01' and l_shipdate < '1995-10-01'
