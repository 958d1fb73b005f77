-- What q14.toml asks, in SQL.
select 100 * sum(case when p_type like 'PROMO%' then l_extendedprice * (1 - l_discount) else 0 end)
    / sum(l_extendedprice * (1 - l_discount))
from lineitem join part on l_partkey = p_partkey
where l_shipdate >= '1995-09-01' and l_shipdate < '1995-10-01'
