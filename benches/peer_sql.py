"""The jobs in SQL. Where totals can be taken before the join, they are."""

from pathlib import Path

PREFIX_LENGTHS = range(9, 1, -1)
# These are in DuckDB's own dialect.
SEARCHES = ("located", "converted", "rated")


def number_of(address: str) -> str:
    return " + ".join(f"split_part({address}, '.', {part})::bigint * {256 ** (4 - part)}" for part in range(1, 5))


def rated() -> str:
    """A hash join for each length of prefix, on integers. It counts on numbers of twelve digits."""
    joins = " ".join(
        f"""left join (select * from periods where digits = {n}) as p{n} on number // {10 ** (12 - n)} = p{n}.prefix
            and started >= p{n}.since and started < p{n}.ends"""
        for n in PREFIX_LENGTHS
    )
    zone, rate = (", ".join(f"p{n}.{column}" for n in PREFIX_LENGTHS) for column in ("zone", "rate"))
    return f"""select * from (with periods as (
            select prefix, length(cast(prefix as varchar)) as digits, zone, rate, cast(effective as timestamp) as since,
                cast(coalesce(lead(effective) over (partition by prefix order by effective), date '2200-01-01')
                    as timestamp) as ends
            from deck)
        select coalesce({zone}) as zone, count(*) as calls, sum(seconds * coalesce({rate})) as cost
        from (select cast(dialled as bigint) as number, started, seconds from calls) as c {joins}
        group by 1) as t where zone is not null"""


SQL = {
    "top_rated": """select "movieId", title, average, votes
        from (select "movieId", avg(rating) as average, count(rating) as votes from ratings group by "movieId") as t
        left join movies using ("movieId") order by average desc, votes desc, "movieId" """,
    "roaming": "select customer_id, phone, country from customers left join roaming using (phone)",
    "shop": "select sales.*, product, category from sales left join products on sales.sku = products.sku",
    "liked": """select title, sum(n) as votes, sum(total) / sum(n) as average
        from (select "movieId", count(*) as n, sum(rating) as total from ratings where rating >= 4 group by 1) as t
        left join movies using ("movieId") group by title""",
    "comedy_fans": """select "userId", count(*) as votes, avg(rating) as average
        from ratings join movies using ("movieId") where genres like '%Comedy%' group by 1""",
    "first_and_last": """select "movieId", title, earliest, latest
        from (select "movieId", min("timestamp") as earliest, max("timestamp") as latest from ratings group by 1) as t
        left join movies using ("movieId")""",
    "recent_war": """select ratings.*, title, genres from ratings join movies on ratings."movieId" = movies."movieId"
        where "timestamp" > 1650000000 and genres like '%War%' """,
    "median_time": """select "movieId", title, middle
        from (select "movieId", median(cast("timestamp" as double)) as middle from ratings group by 1) as t
        left join movies using ("movieId")""",
    "distinct_users": """select genres, count(distinct "userId") as users
        from ratings left join movies using ("movieId") group by 1""",
    "dearest": """select t.*, p_name, p_mfgr, p_brand, p_type, p_size, p_container, p_retailprice, p_comment
        from (select * from lineitem order by l_extendedprice desc, l_orderkey, l_linenumber limit 10) as t
        left join part on l_partkey = p_partkey""",
    "chain": """select r_name, n_name, sum(n) as lines, sum(total) as revenue
        from (select l_suppkey, count(*) as n, sum(l_extendedprice) as total from lineitem
            where l_shipdate >= date '1995-01-01' and l_shipdate < date '1997-01-01' group by 1) as t
        left join supplier on l_suppkey = s_suppkey left join nation on s_nationkey = n_nationkey
        left join region on n_regionkey = r_regionkey group by 1, 2""",
    "small_parts": "select * from lineitem where l_partkey in (select p_partkey from part where p_size <= 25)",
    "costs": """select l_shipmode, count(*) as lines, sum(ps_supplycost * l_quantity) as cost
        from lineitem left join partsupp on l_partkey = ps_partkey and l_suppkey = ps_suppkey group by 1""",
    "order_totals": """select l_orderkey, count(*) as lines, sum(l_extendedprice) as total, max(s_acctbal) as balance
        from lineitem left join supplier on l_suppkey = s_suppkey group by 1""",
    "by_price": """select l_orderkey, l_linenumber, l_extendedprice, l_shipdate, s_name
        from lineitem left join supplier on l_suppkey = s_suppkey order by l_extendedprice""",
    "brands": """select p_brand, count(*) as lines, sum(l_extendedprice) as total
        from lineitem left join part on l_partkey = p_partkey
        where l_shipdate >= date '1995-01-01' and l_quantity < 25 group by 1""",
    "supplied": """select lineitem.*, s_name, s_address, s_nationkey, s_phone, s_acctbal, s_comment
        from lineitem left join supplier on l_suppkey = s_suppkey""",
    "located": f"""select country, count(*), sum(bytes)
        from (select {number_of("ip")} as ip, bytes from visits) as v
        asof join (select {number_of("first_ip")} as low, {number_of("last_ip")} as high, country from ranges) as r
        on ip >= low where ip <= high group by 1""",
    "converted": """select l_orderkey, l_linenumber, l_extendedprice, rate
        from lineitem asof left join rates on l_shipdate >= day""",
    "rated": rated(),
    "by_comment": "select * from lineitem order by l_comment",
    "comment_totals": """select l_comment, count(*), sum(l_quantity), min(l_shipdate), max(l_shipdate)
        from lineitem group by 1""",
}
SQL |= {path.stem: path.read_text(encoding="utf-8") for path in (Path(__file__).parent / "tpch").glob("*.sql")}
