-- What q12.toml asks, for DuckDB.
select l_shipmode, count_if(o_orderpriority in ('1-URGENT', '2-HIGH')),
    count_if(o_orderpriority not in ('1-URGENT', '2-HIGH'))
from lineitem join orders on l_orderkey = o_orderkey
where l_shipmode in ('MAIL', 'SHIP') and l_shipdate < l_commitdate and l_commitdate < l_receiptdate
    and year(l_receiptdate) = 1994
group by all
order by 1
