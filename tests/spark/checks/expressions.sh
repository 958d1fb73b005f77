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
