-- What q03.toml asks, in SQL.
select l_orderkey, o_orderdate, o_shippriority, sum(l_extendedprice * (1 - l_discount)) as revenue
from lineitem join orders on l_orderkey = o_orderkey join customer on o_custkey = c_custkey
where l_shipdate > '1995-03-15' and o_orderdate < '1995-03-15' and c_mktsegment = 'BUILDING'
group by all
order by revenue desc, o_orderdate, l_orderkey
limit 10
