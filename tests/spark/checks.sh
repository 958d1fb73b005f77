# Run by tests/spark/run, in a scratch folder with data/ and queries/. The last check kills the cluster.
set -uo pipefail
passed=0 failed=0

check() {
    if "$@" >check.log 2>&1; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        echo "FAILED: $*"
        head -n 12 check.log
    fi
}

# The same rows in the same order, and the same match line.
same() { compare_with cat "$@"; }
same_rows() { compare_with sort "$@"; }
compare_with() {
    mapside "${@:2}" 2>local.err | "$1" >local.csv || { cat local.err; return 1; }
    mapside "${@:2}" --spark "$spark" 2>spark.err | "$1" >spark.csv || { cat spark.err; return 1; }
    diff local.csv spark.csv && diff <(grep ^matched local.err) <(grep ^matched spark.err)
}

# fails CODE PATTERN ARGS…
fails() {
    local code=0
    mapside "${@:3}" -o out.csv 2>error.log || code=$?
    cat error.log
    [ "$code" = "$1" ] && grep -q -- "$2" error.log && ! grep -q secret error.log && ! ls -A | grep -q -e '^out.csv' -e '^.mapside'
}

customers=data/telecom/customers.csv roaming=data/telecom/roaming.csv
check same most-rated "file://$PWD/data/movies" --genre comedy
check same top-rated data/movies --min-ratings 5 --strategy shuffle
check same genres data/movies
check same_rows roaming "file://$PWD/$customers" "$roaming" --all-columns
check same roaming "$customers" "file://$PWD/$roaming" --summary
check same roaming "$customers" "$roaming" --how anti --phone '555 387 420 494'
for query in queries/*.toml; do
    case $query in
    queries/call-costs.toml) check fails 2 'cannot be translated' run "$query" --spark "$spark" ;;
    *) check same run "$query" ;;
    esac
done

cat >keys.csv <<'END'
id,k,v,"a `b` ${x}; 'c'"
1,007,0.1,"line
break"
2, 7 ,0.20,"say ""hi"", go"
3,7.0,NA,NA

4,,-3,${env:HOME}
5,STRAßE,1e2,back\slash
id,k,v,"a `b` ${x}; 'c'"
6,+7 (12),89440000000000000001,"Live" at Noon
,,,
7,9.8E+08,10, x
8,É,9,
END
printf 'k,n,w\n7,it'"'"'s ${x};,1.5\n7,again,2\nstrasse,road,\n712,phone,10\n,nobody,1\né,accent,9\n980000000,round,1\n' >lookup.csv
for rule in exact ignore-case number date phone prefix; do
    check same join keys.csv lookup.csv --on k --match $rule --duplicates all --fill - --sort id
done
printf '%s\n' k '+44 (0)7700 900123' 'sip:%2B447700900123@example.com;user=phone' 'Ann <TEL:7700900123;phone-context=+44>' \
    '+1 829 555 0100 Ext. 12' '18095550100*12' $'\xe2\x80\xaa+44 20\xe2\x80\xac' '(0)20 7946' sip:ann@example.com '*67' >dialled.csv
printf 'k,n\n44,land\n4477|4478,mobile\n1809-1829,island\n020,local\n' >deck.csv
check same_rows join dialled.csv deck.csv --on k --match prefix --prefix-ranges --separator , --fill -
join=(join keys.csv lookup.csv --on k --match number --duplicates last)
check same "${join[@]}" --group-by n --agg 'count,count(v),sum(v),mean(v),min(v),max(v),max(k),sum(w)' --sort 'min_v desc'
check same "${join[@]}" --where "v = 89440000000000000001 or v % 2 = 1 or w / (id - 1) > 1 or n like '%\\%'" --sort 'v desc'
check same "${join[@]}" --lookup-where "n <> 'again'" --group-by n --agg 'count,sum(v)' --having 'count > 1 or sum_v > 9'
check fails 2 'computed column' "${join[@]}" --with 'twice = 2 * v' --spark "$spark"
check same "${join[@]}" --how semi --top 2
check same join keys.csv lookup.csv --on k,id=w --sort k

mapside view -q data/movies/ratings.csv -o ratings.parquet
check same top-rated --ratings "file://$PWD/ratings.parquet" --movies data/movies/movies.csv
tail -n +2 data/movies/ratings.csv | sed 's/,/::/g' >ratings.dat
check same most-rated --ratings ratings.dat --movies data/movies/movies.csv
printf '\xef\xbb\xbfk;v\r\n7;1.234,5\r\n7;2,25\r\n' >europe.csv
check same join europe.csv lookup.csv --on k --duplicates first --agg 'sum(v),max(v)'

printf 'k,day,ok\n7,2025-03-01T00:30:00+01:00,yes\n712,2025-02-28 23:45,0\n7,NA,\n7,2025-03-01,N\n' >days.csv
printf 'k,day,since,fee\n7,1 Mar 2025,13/02/2025,"$1,200.50"\n712,28 Feb 2025 23:30,01/03/2025,($5)\n' >spelt.csv
check same join days.csv spelt.csv --on k --where "day >= '2025-02-28 23:40' and since < day or ok and fee > 0" --sort 'day desc'
check same join days.csv spelt.csv --on day --match date --sort k
check same join days.csv spelt.csv --on k --agg 'min(day),max(day),sum(fee)'
check fails 2 '13/02/2025' join spelt.csv days.csv --on k --duplicates first --where "since > '2025-01-01'" --spark "$spark"
check fails 2 '1,200.50' join days.csv spelt.csv --on k --sort fee --spark "$spark"

# Every expression case that is not refused, some dozens to a run.
tail -n +2 expressions/row.csv >row.csv
holds() { [ "$(mapside join row.csv row.csv --on i --how semi --header yes --agg count -q --where "$1" "${@:2}")" = $'count\n1' ]; }
cases_hold() {
    local line expression expected condition all=true count=0
    while IFS= read -r line; do
        expression=${line%% => *} expected=${line#* => }
        case $expected in
            error:*) continue ;;
            NULL) condition="($expression) is null" ;;
            '~'*) condition="abs(($expression) - ${expected:1}) <= abs(${expected:1} / 1e9)" ;;
            "'"*) expected=${expected:1:-1} ;&
            *) condition="cast(($expression) as varchar) = '${expected//\'/\'\'}'" ;;
        esac
        mapside join row.csv row.csv --on i --how semi --header yes --where "$condition" --emit-spark-sql >/dev/null 2>&1 || continue
        all+=" and $condition"
        [ $((++count % 30)) != 0 ] || { holds "$all" --spark "$spark" && all=true; } || { echo "$all"; return 1; }
    done < <(grep -h ' => ' "$1" | sed 's/^own: //' | grep -v -e 'huge \*' -e '99999999999' -e '0000004')
    [ "$count" -gt 0 ] && holds "$all" --spark "$spark"
}
for topic in logic numbers text patterns dates conversions; do
    check cases_hold "expressions/$topic.txt"
done

cluster_writes() {
    mapside "${join[@]}" --sort id --spark "$spark" -o "file://$PWD/written.csv" &&
        diff <(mapside "${join[@]}" --sort id) <(mapside view written.csv)
}
check cluster_writes

script_runs() {
    mapside run queries/charges-by-region.toml --emit-spark-sql >script.sql &&
        mapside "${join[@]}" --sort id --emit-spark-sql -o "file://$PWD/scripted.csv" >>script.sql &&
        mapside join "file://$PWD/later.csv" "$roaming" --on phone --where 'monthly_charge > 80' --emit-spark-sql \
            -o "file://$PWD/unsampled.csv" >>script.sql && cp "$customers" later.csv &&
        "$SPARK_HOME/bin/spark-sql" --master 'local[1]' --conf spark.ui.enabled=false -f script.sql 2>script.log >script.out ||
        { grep -v '^\s*at ' script.log | tail -n 5; return 1; }
    diff <(mapside run queries/charges-by-region.toml --format tsv | tail -n +2) <(grep -v '^spark\.sql' script.out | grep .) &&
        diff <(mapside "${join[@]}" --sort id) <(mapside view scripted.csv) &&
        diff <(mapside join later.csv "$roaming" --on phone --where 'monthly_charge > 80' | sort) <(mapside view unsampled.csv | sort)
}
check script_runs

compares() {
    mapside compare --runs 1 --spark "$spark" roaming "$customers" "$roaming" | tee compare.csv &&
        grep -q '^broadcast,[0-9.]*,,0,0,.*BroadcastHashJoin' compare.csv &&
        grep -q '^shuffle,[0-9.]*,,542,[1-9].*ShuffledHashJoin' compare.csv
}
check compares

printf 'k,v\n7,1\n7,2,3\n' >ragged.csv
printf 'k,v\n7,1\n7,four\n' >words.csv
on_spark=(--on k --duplicates first --spark "$spark/;token=secret")
check fails 1 '7,2,3' join ragged.csv lookup.csv "${on_spark[@]}"
check fails 1 'not a number' join words.csv lookup.csv "${on_spark[@]}" --agg 'sum(v)'
check fails 1 'nowhere.csv' join "file://$PWD/nowhere.csv" lookup.csv "${on_spark[@]}"
check fails 1 '--duplicates' join words.csv lookup.csv --on k --spark "$spark"
check fails 2 'initcap' join words.csv lookup.csv "${on_spark[@]}" --where "initcap(n) = 'X'"
check fails 3 '--min-match' join keys.csv lookup.csv "${on_spark[@]}" --min-match 90

mapside generate telecom long --rows 2000000 --lookup-rows 10 --quiet
start_long_job() {
    local jobs_before
    jobs_before=$(grep -c 'Got job' spark.log)
    mapside roaming long/customers.csv long/roaming.csv --spark "$spark" -o out.csv 2>error.log &
    for _ in $(seq 600); do
        [ "$(grep -c 'Got job' spark.log)" -le $((jobs_before + 1)) ] || break
        sleep 0.1
    done
}
ends_with() {
    wait $!
    [ $? = "$1" ] && ! ls -A | grep -q -e '^out.csv' -e '^.mapside'
}
interrupt_cancels() {
    local before
    before=$(grep -ci 'job [0-9]* cancelled' spark.log)
    start_long_job && kill -INT $! && ends_with 130 && sleep 2 && [ "$(grep -ci 'job [0-9]* cancelled' spark.log)" -gt "$before" ]
}
check interrupt_cancels
death_is_an_error() {
    start_long_job && kill -9 -- "-$spark_group" && ends_with 1 && grep 'lost the connection' error.log
}
check death_is_an_error
check fails 1 'cannot reach' join words.csv lookup.csv "${on_spark[@]}"

echo "$passed passed, $failed failed"
[ "$failed" = 0 ]
