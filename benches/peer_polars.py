"""The jobs in Python Polars. Each takes its tables by name. Dates stay ISO text, which Polars compares faster than
it parses."""

from datetime import date

import polars as pl
from peer_sql import PREFIX_LENGTHS
from polars import LazyFrame, col

NET = col("l_extendedprice") * (1 - col("l_discount"))


def within(column: str, first: str, after: str) -> pl.Expr:
    return (col(column) >= first) & (col(column) < after)


def top_rated(ratings: LazyFrame, movies: LazyFrame) -> LazyFrame:
    totals = ratings.group_by("movieId").agg(average=col("rating").mean(), ratings=col("rating").count())
    joined = totals.join(movies, on="movieId", how="left").select("movieId", "title", "average", "ratings")
    return joined.sort("average", "ratings", "movieId", descending=[True, True, False])


def roaming(customers: LazyFrame, roaming: LazyFrame) -> LazyFrame:
    return customers.select("customer_id", "phone").join(roaming, on="phone", how="left")


def shop(sales: LazyFrame, products: LazyFrame) -> LazyFrame:
    return sales.join(products, on="sku", how="left")


def liked(ratings: LazyFrame, movies: LazyFrame) -> LazyFrame:
    totals = ratings.filter(col("rating") >= 4).group_by("movieId").agg(n=pl.len(), total=col("rating").sum())
    titles = totals.join(movies, on="movieId", how="left").group_by("title")
    return titles.agg(col("n").sum(), average=col("total").sum() / col("n").sum())


def comedy_fans(ratings: LazyFrame, movies: LazyFrame) -> LazyFrame:
    comedies = movies.filter(col("genres").str.contains("Comedy", literal=True))
    return ratings.join(comedies, on="movieId", how="semi").group_by("userId").agg(pl.len(), col("rating").mean())


def first_and_last(ratings: LazyFrame, movies: LazyFrame) -> LazyFrame:
    times = ratings.group_by("movieId").agg(first=col("timestamp").min(), last=col("timestamp").max())
    return times.join(movies, on="movieId", how="left").select("movieId", "title", "first", "last")


def recent_war(ratings: LazyFrame, movies: LazyFrame) -> LazyFrame:
    war = movies.filter(col("genres").str.contains("War", literal=True))
    return ratings.filter(col("timestamp") > 1650000000).join(war, on="movieId")


def median_time(ratings: LazyFrame, movies: LazyFrame) -> LazyFrame:
    times = ratings.group_by("movieId").agg(col("timestamp").median())
    return times.join(movies, on="movieId", how="left").select("movieId", "title", "timestamp")


def distinct_users(ratings: LazyFrame, movies: LazyFrame) -> LazyFrame:
    return ratings.join(movies, on="movieId", how="left").group_by("genres").agg(col("userId").n_unique())


def dearest(lineitem: LazyFrame, part: LazyFrame) -> LazyFrame:
    first = lineitem.top_k(10, by=["l_extendedprice", "l_orderkey", "l_linenumber"], reverse=[False, True, True])
    return first.join(part, left_on="l_partkey", right_on="p_partkey", how="left")


def chain(lineitem: LazyFrame, supplier: LazyFrame, nation: LazyFrame, region: LazyFrame) -> LazyFrame:
    return (
        lineitem.filter(within("l_shipdate", "1995-01-01", "1997-01-01"))
        .group_by("l_suppkey")
        .agg(pl.len(), col("l_extendedprice").sum())
        .join(supplier, left_on="l_suppkey", right_on="s_suppkey", how="left")
        .join(nation, left_on="s_nationkey", right_on="n_nationkey", how="left")
        .join(region, left_on="n_regionkey", right_on="r_regionkey", how="left")
        .group_by("r_name", "n_name")
        .agg(col("len", "l_extendedprice").sum())
    )


def small_parts(lineitem: LazyFrame, part: LazyFrame) -> LazyFrame:
    return lineitem.join(part.filter(col("p_size") <= 25), left_on="l_partkey", right_on="p_partkey", how="semi")


def costs(lineitem: LazyFrame, partsupp: LazyFrame) -> LazyFrame:
    keys = ["l_partkey", "l_suppkey"]
    joined = lineitem.join(partsupp, left_on=keys, right_on=["ps_partkey", "ps_suppkey"], how="left")
    return joined.group_by("l_shipmode").agg(pl.len(), (col("ps_supplycost") * col("l_quantity")).sum())


def supplied(lineitem: LazyFrame, supplier: LazyFrame) -> LazyFrame:
    return lineitem.join(supplier, left_on="l_suppkey", right_on="s_suppkey", how="left")


def order_totals(lineitem: LazyFrame, supplier: LazyFrame) -> LazyFrame:
    orders = supplied(lineitem, supplier).group_by("l_orderkey")
    return orders.agg(pl.len(), col("l_extendedprice").sum(), col("s_acctbal").max())


def by_price(lineitem: LazyFrame, supplier: LazyFrame) -> LazyFrame:
    rows = supplied(lineitem, supplier).select("l_orderkey", "l_linenumber", "l_extendedprice", "l_shipdate", "s_name")
    return rows.sort("l_extendedprice")


def brands(lineitem: LazyFrame, part: LazyFrame) -> LazyFrame:
    lines = lineitem.filter(col("l_shipdate") >= date(1995, 1, 1), col("l_quantity") < 25)
    joined = lines.join(part, left_on="l_partkey", right_on="p_partkey", how="left")
    return joined.group_by("p_brand").agg(pl.len(), col("l_extendedprice").sum())


def q01(lineitem: LazyFrame) -> LazyFrame:
    groups = lineitem.filter(col("l_shipdate") <= "1998-09-02").group_by("l_returnflag", "l_linestatus")
    return groups.agg(
        col("l_quantity", "l_extendedprice").sum(),
        NET.sum().alias("net"),
        (NET * (1 + col("l_tax"))).sum().alias("charge"),
        col("l_quantity", "l_extendedprice", "l_discount").mean().name.prefix("mean_"),
        pl.len(),
    )


def q03(lineitem: LazyFrame, orders: LazyFrame, customer: LazyFrame) -> LazyFrame:
    builders = customer.filter(col("c_mktsegment") == "BUILDING")
    early = orders.filter(col("o_orderdate") < "1995-03-15")
    early = early.join(builders, left_on="o_custkey", right_on="c_custkey", how="semi")
    return (
        lineitem.filter(col("l_shipdate") > "1995-03-15")
        .join(early, left_on="l_orderkey", right_on="o_orderkey")
        .group_by("l_orderkey", "o_orderdate", "o_shippriority")
        .agg(revenue=NET.sum())
        .top_k(10, by=["revenue", "o_orderdate"], reverse=[False, True])
    )


def q05(
    lineitem: LazyFrame,
    orders: LazyFrame,
    customer: LazyFrame,
    supplier: LazyFrame,
    nation: LazyFrame,
    region: LazyFrame,
) -> LazyFrame:
    asia = nation.join(region.filter(col("r_name") == "ASIA"), left_on="n_regionkey", right_on="r_regionkey")
    asians = customer.join(asia, left_on="c_nationkey", right_on="n_nationkey")
    year = orders.filter(within("o_orderdate", "1994-01-01", "1995-01-01"))
    year = year.join(asians, left_on="o_custkey", right_on="c_custkey")
    return (
        lineitem.join(year, left_on="l_orderkey", right_on="o_orderkey")
        .join(supplier, left_on=["l_suppkey", "c_nationkey"], right_on=["s_suppkey", "s_nationkey"])
        .group_by("n_name")
        .agg(revenue=NET.sum())
    )


def q06(lineitem: LazyFrame) -> LazyFrame:
    small = col("l_discount").is_between(0.05, 0.07) & (col("l_quantity") < 24)
    lines = lineitem.filter(within("l_shipdate", "1994-01-01", "1995-01-01"), small)
    return lines.select((col("l_extendedprice") * col("l_discount")).sum())


def q10(lineitem: LazyFrame, orders: LazyFrame, customer: LazyFrame, nation: LazyFrame) -> LazyFrame:
    quarter = orders.filter(within("o_orderdate", "1993-10-01", "1994-01-01"))
    return (
        lineitem.filter(col("l_returnflag") == "R")
        .join(quarter, left_on="l_orderkey", right_on="o_orderkey")
        .group_by("o_custkey")
        .agg(revenue=NET.sum())
        .top_k(20, by="revenue")
        .join(customer, left_on="o_custkey", right_on="c_custkey")
        .join(nation, left_on="c_nationkey", right_on="n_nationkey")
        .select("o_custkey", "c_name", "c_acctbal", "n_name", "c_address", "c_phone", "c_comment", "revenue")
    )


def q12(lineitem: LazyFrame, orders: LazyFrame) -> LazyFrame:
    is_urgent = col("o_orderpriority").is_in(["1-URGENT", "2-HIGH"])
    late = lineitem.filter(
        col("l_shipmode").is_in(["MAIL", "SHIP"]),
        col("l_shipdate") < col("l_commitdate"),
        col("l_commitdate") < col("l_receiptdate"),
        within("l_receiptdate", "1994-01-01", "1995-01-01"),
    )
    joined = orders.join(late, left_on="o_orderkey", right_on="l_orderkey")
    return joined.group_by("l_shipmode").agg(urgent=is_urgent.sum(), others=(~is_urgent).sum())


def q14(lineitem: LazyFrame, part: LazyFrame) -> LazyFrame:
    month = lineitem.filter(within("l_shipdate", "1995-09-01", "1995-10-01"))
    promoted = pl.when(col("p_type").str.starts_with("PROMO")).then(NET).otherwise(0)
    return month.join(part, left_on="l_partkey", right_on="p_partkey").select(100 * promoted.sum() / NET.sum())


def q19(lineitem: LazyFrame, part: LazyFrame) -> LazyFrame:
    def kind(brand: int, containers: list[str], least: int, size: int) -> pl.Expr:
        is_part = (col("p_brand") == f"Brand#{brand}") & col("p_container").is_in(containers)
        return is_part & col("p_size").is_between(1, size) & col("l_quantity").is_between(least, least + 10)

    by_air = lineitem.filter(col("l_shipmode").is_in(["AIR", "AIR REG"]), col("l_shipinstruct") == "DELIVER IN PERSON")
    small = kind(12, ["SM CASE", "SM BOX", "SM PACK", "SM PKG"], 1, 5)
    medium = kind(23, ["MED BAG", "MED BOX", "MED PKG", "MED PACK"], 10, 10)
    large = kind(34, ["LG CASE", "LG BOX", "LG PACK", "LG PKG"], 20, 15)
    return by_air.join(part, left_on="l_partkey", right_on="p_partkey").filter(small | medium | large).select(NET.sum())


def number_of(address: str) -> pl.Expr:
    parts = col(address).str.split_exact(".", 3)
    return pl.sum_horizontal(parts.struct[part].cast(pl.UInt32) * 256 ** (3 - part) for part in range(4))


def located(visits: LazyFrame, ranges: LazyFrame) -> LazyFrame:
    ranges = ranges.select("country", low=number_of("first_ip"), high=number_of("last_ip")).sort("low")
    joined = (
        visits.select(number_of("ip").alias("ip"), "bytes").sort("ip").join_asof(ranges, left_on="ip", right_on="low")
    )
    return joined.filter(col("ip") <= col("high")).group_by("country").agg(pl.len(), col("bytes").sum())


def converted(lineitem: LazyFrame, rates: LazyFrame) -> LazyFrame:
    """`join_asof` on every day of the calendar and then a hash join, which spares sorting the lines."""
    rates = rates.with_columns(col("day").str.to_date()).sort("day")
    days = rates.select(pl.date_range(col("day").min(), col("day").max())).join_asof(rates, on="day")
    joined = lineitem.join(days.select("rate", l_shipdate=col("day").cast(pl.String)), on="l_shipdate", how="left")
    return joined.select("l_orderkey", "l_linenumber", "l_extendedprice", "rate")


def rated(calls: LazyFrame, deck: LazyFrame) -> LazyFrame:
    """A hash join for each length finds the longest prefix that is in force, and `join_asof` its rate. It counts on
    numbers of twelve digits, and on calls in the order of their dates."""
    deck = deck.with_columns(col("effective").str.to_date()).sort("effective")
    firsts = deck.group_by("prefix").agg(col("effective").min())
    calls = calls.select(col("dialled").cast(pl.Int64), "seconds", day=col("started").str.head(10).str.to_date())
    for n in PREFIX_LENGTHS:
        own = firsts.filter(col("prefix").is_between(10 ** (n - 1), 10**n - 1)).rename({"effective": f"since{n}"})
        calls = calls.with_columns(prefix=col("dialled") // 10 ** (12 - n))
        calls = calls.join(own, on="prefix", how="left", maintain_order="left")
    in_force = (pl.when(col(f"since{n}") <= col("day")).then(col("dialled") // 10 ** (12 - n)) for n in PREFIX_LENGTHS)
    calls = calls.select("day", "seconds", prefix=pl.coalesce(in_force))
    joined = calls.join_asof(deck, left_on="day", right_on="effective", by="prefix", check_sortedness=False)
    return joined.drop_nulls("zone").group_by("zone").agg(pl.len(), cost=(col("seconds") * col("rate")).sum())
