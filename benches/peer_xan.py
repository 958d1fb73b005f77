"""The jobs that xan, a command-line tool for CSV, can do, as shell pipelines. A table's path stands in braces."""

XAN = {
    "top_rated": """xan groupby -p movieId 'mean(rating) as average, count() as votes' {ratings} |
        xan join --left movieId - {movies} | xan select movieId,title,average,votes | xan sort -NR -s average,votes""",
    "roaming": """xan select -n 0,1 {customers} | xan join -n --left --drop-key right 1 - 0 {roaming} |
        xan rename -n id,phone,country""",
    "shop": "xan join --left sku {sales} {products}",
    "first_and_last": """xan groupby -p movieId 'min(timestamp) as first, max(timestamp) as last' {ratings} |
        xan join --left movieId - {movies} | xan select movieId,title,first,last""",
    "recent_war": """xan search -s genres War {movies} | xan join --semi movieId {ratings} - |
        xan filter 'timestamp > 1650000000' | xan join --left movieId - {movies}""",
    "small_parts": "xan filter 'p_size <= 25' {part} | xan join --semi l_partkey {lineitem} p_partkey -",
}
