# Results that the cluster writes, and scripts.

cluster_writes() {
    mapside "${join[@]}" --sort id --spark "$spark" -o "file://$PWD/written.csv" &&
        diff <(mapside "${join[@]}" --sort id) <(mapside view written.csv) && ! ls -A | grep mapside_draft
}
check cluster_writes

failure_keeps_the_old_result() {
    printf 'k,v\n7,1\n7,four\n' >late.csv
    ! mapside join late.csv lookup.csv --on k --duplicates first --with 'n2 = cast(lower(v) as int)' --spark "$spark" -o "file://$PWD/written.csv" &&
        diff <(mapside "${join[@]}" --sort id) <(mapside view written.csv) && ! ls -A | grep mapside_draft
}
check failure_keeps_the_old_result

input_is_spared() {
    mkdir -p in/a.csv && cp keys.csv in/a.csv/part.csv
    ! mapside join "file://$PWD/in/*/part.csv" lookup.csv --on k --duplicates first --spark "$spark" -o "file://$PWD/in/a.csv" 2>error.log &&
        grep 'would overwrite' error.log && cmp keys.csv in/a.csv/part.csv
}
check input_is_spared

script_runs() {
    mapside run queries/call-costs.toml --emit-spark-sql >script.sql &&
        mapside "${join[@]}" --sort id --emit-spark-sql -o "file://$PWD/scripted.csv" >>script.sql &&
        mapside join "file://$PWD/later.csv" "$roaming" --on phone --where 'monthly_charge > 80' --emit-spark-sql \
            -o "file://$PWD/unsampled.csv" >>script.sql && cp "$customers" later.csv &&
        "$SPARK_HOME/bin/spark-sql" --master 'local[1]' --conf spark.ui.enabled=false -f script.sql 2>script.log >script.out ||
        { grep -v '^\s*at ' script.log | tail -n 5; return 1; }
    diff <(mapside run queries/call-costs.toml --format tsv | tail -n +2) <(grep -v '^spark\.sql' script.out | grep . | sed 's/NULL//g') &&
        diff <(mapside "${join[@]}" --sort id) <(mapside view scripted.csv) &&
        diff <(mapside join later.csv "$roaming" --on phone --where 'monthly_charge > 80' | sort) <(mapside view unsampled.csv | sort)
}
check script_runs
