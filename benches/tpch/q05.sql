-- What q05.toml asks, in SQL.
select n_name, sum(l_extendedprice * (1 - l_discount)) as revenue
from lineitem join orders on l_orderkey = o_orderkey join customer on o_custkey = c_custkey
    join supplier on l_suppkey = s_suppkey join nation on s_nationkey = n_nationkey
    join region on n_regionkey = r_regionkey
where c_nationkey = s_nationkey and r_name = 'ASIA'
    and o_orderdate >= '1994-01-01' and o_orderdate < '1995-01-01'
group by all
order by revenue desc
