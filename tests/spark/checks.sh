# `checks.sh TOPIC…`, run by tests/spark/run in a scratch folder with data/ and queries/.
set -uo pipefail
tests=$(dirname "$0")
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

# The same rows in the same order, and the same match line with its reasons.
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
join=(join keys.csv lookup.csv --on k --match number --duplicates last)

for topic in "$@"; do
    . "$tests/checks/$topic.sh"
done

echo "$passed passed, $failed failed"
[ "$failed" = 0 ]
