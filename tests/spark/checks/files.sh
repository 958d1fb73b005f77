# Files that Spark's own readers would take another way.

once=(lookup.csv --on k --duplicates first)
on_spark=("${once[@]}" --spark "$spark/;token=secret")
printf 'k,v\n7,1\n7,2,3\n' >ragged.csv
printf 'k,v\n7,1\n7,four\n' >words.csv
check fails 1 '7,2,3' join ragged.csv "${on_spark[@]}"
check fails 1 'not a number' join words.csv "${on_spark[@]}" --agg 'sum(v)'
check fails 1 'nowhere.csv' join "file://$PWD/nowhere.csv" "${on_spark[@]}"
check fails 1 '--duplicates' join words.csv lookup.csv --on k --spark "$spark"
check fails 2 'initcap' join words.csv "${on_spark[@]}" --where "initcap(n) = 'X'"
check fails 3 '--min-match' join keys.csv "${on_spark[@]}" --min-match 90

printf 'k,v\n7,"a"\n7,b\r\n712,"c"\r\n\r\n7,\r\n7,"d\r\ne"\n' >mixed.csv
check same join mixed.csv "${once[@]}" --with 'l = length(v)' --top 9
printf 'k,v\n7,"a"\n7,5" disk\n7,"never\n7,b\n' >unclosed.csv
printf 'k,v\n7,"a\n""b"""\n7,"stray\n7,b\n7,"c"\n' >stray.csv
for file in unclosed stray; do
    check fails 1 'never closed' join $file.csv "${on_spark[@]}" --quote '"'
done

part() { mkdir -p "$(dirname "$1")" && printf "$2" >"$1"; }
part _hidden.csv 'k,v\n7,1\n'
part nested/a.csv 'k,v\n7,1\n'; part nested/more/b.csv 'k,v\n7,2\n'
part swapped/a.csv 'k,v\n7,1\n'; part swapped/b.csv 'V,K\n2,7\n'
part lake/a.csv 'k,v\n7,1\n'; part lake/_delta_log/0.json '{}'
part 'hive/day=01/to=a%2Fb %C3%BC+/p.csv' 'k,v\n7,1\n'; part hive/day=2/to=__HIVE_DEFAULT_PARTITION__/p.csv 'k,v\n712,2\n'
for start in "" "file://$PWD/"; do
    check fails 2 'hides it' join "${start}_hidden.csv" "${on_spark[@]}"
    check fails 1 'holds the folder' join "${start}nested" "${on_spark[@]}"
    check fails 2 'b.csv, whose columns' join "${start}swapped" "${on_spark[@]}"
    check fails 1 'Delta' join "${start}lake" "${on_spark[@]}"
    check same join "${start}hive" "${once[@]}" --where 'day > 0' --top 9
done
part drafts/done/a.csv 'k,v\n7,1\n'; part drafts/_temporary/a.csv 'k,v\n7,2\n'
check same join 'drafts/*/*.csv' "${once[@]}"
check fails 2 'hidden' join "file://$PWD/drafts/*/*.csv" "${on_spark[@]}"

printf '%s\n' '{"k":7,"a.b c":4.50,"t":["x", 1]}' '' '{"t":{"é":null},"k":"712","a.b c":1e2}' '{"k":7,"t":"\u00e9\n","a.b c":null}' >rows.jsonl
check same join rows.jsonl "${once[@]}" --with 'twice = 2 * "a.b c"' --top 9
for line in '[{"k":7}]' '{"k":7}{"k":7}' '{"k":7,"k":8}' '{"k":7,"late":1}'; do
    { yes '{"k":7}' | head -n 1001; echo "$line"; } >late.jsonl
    check fails 1 'late.jsonl: the' join late.jsonl "${on_spark[@]}"
done
