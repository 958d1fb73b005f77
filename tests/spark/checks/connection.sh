# Sessions, proxies, interrupts and a server that dies. The last checks kill the cluster.

on_spark=(lookup.csv --on k --duplicates first --spark "$spark/;token=secret")
session_is_left_as_found() {
    local url="$spark/;session_id=0a0a0a0a-1b1b-4c4c-8d8d-0e0e0e0e0e0e"
    mapside "${join[@]}" --spark "$url" && mapside "${join[@]}" --spark "$url"
}
check session_is_left_as_found

survives_a_proxy() {
    local port status
    exec 4< <(python3 "$tests/proxy.py" "${spark##*:}" 1.5)
    read -r port <&4
    spark=sc://127.0.0.1:$port same run queries/call-costs.toml
    status=$?
    kill $!
    return $status
}
check survives_a_proxy

mapside generate telecom long --rows 2000000 --lookup-rows 10 --quiet
check fails 1 ' -o URL' roaming long/customers.csv long/roaming.csv --all-columns --spark "$spark"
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
check fails 1 'cannot reach' join keys.csv "${on_spark[@]}"
