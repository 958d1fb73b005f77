# Match rules, dates, money, computed columns and aggregates.

for rule in exact ignore-case number date phone prefix; do
    check same join keys.csv lookup.csv --on k --match $rule --duplicates all --fill - --sort id
done
printf '%s\n' k '+44 (0)7700 900123' 'sip:%2B447700900123@example.com;user=phone' 'Ann <TEL:7700900123;phone-context=+44>' \
    '+1 829 555 0100 Ext. 12' '18095550100*12' $'\xe2\x80\xaa+44 20\xe2\x80\xac' '(0)20 7946' sip:ann@example.com '*67' >dialled.csv
printf 'k,n\n44,land\n4477|4478,mobile\n1809-1829,island\n020,local\n' >deck.csv
check same_rows join dialled.csv deck.csv --on k --match prefix --prefix-ranges --separator , --fill -
check same "${join[@]}" --group-by n --agg 'count,count(v),sum(v),mean(v),min(v),max(v),max(k),sum(w)' --sort 'min_v desc'
check same "${join[@]}" --where "v = 89440000000000000001 or v % 2 = 1 or w / (id - 1) > 1 or n like '%\\%'" --sort 'v desc'
check same "${join[@]}" --lookup-where "n <> 'again'" --group-by n --agg 'count,sum(v)' --having 'count > 1 or sum_v > 9'
check same "${join[@]}" --how semi --top 2
check same join keys.csv lookup.csv --on k,id=w --sort k

printf '\xef\xbb\xbfk;v\r\n7;1.234,5\r\n7;2,25\r\n' >europe.csv
check same join europe.csv lookup.csv --on k --duplicates first --agg 'sum(v),max(v)'

printf 'k,day,ok\n7,2025-03-01T00:30:00+01:00,yes\n712,2025-02-28 23:45,0\n7,NA,\n7,2025-03-01,N\n' >days.csv
printf 'k,day,since,fee\n7,1 Mar 2025,13/02/2025,"$1,200.50"\n712,28 Feb 2025 23:30,01/03/2025,($5)\n' >spelt.csv
check same join days.csv spelt.csv --on k --where "day >= '2025-02-28 23:40' and since < day or ok and fee > 0" --sort 'day desc'
check same join days.csv spelt.csv --on day --match date --sort k
check same join days.csv spelt.csv --on k --agg 'min(day),max(day),sum(fee)'
check same join days.csv spelt.csv --on k --where "since > '2025-01-01'" --sort 'fee,since desc'

cat >dates.csv <<'END'
k,d
7,13/03/2025
7,1/3/25
7,01.03.2025 9:30
7,01-03-2025
7,2025/3/1
7,2025-Mar-02
7,"1st March, 2025"
7,"Sat, Mar. 1st 2025"
7,01MAR2025
7,01-JAN-69
7,2025-02-28 24:00
7,1/3/2025 12:00 AM
7,2025-03-02T03:00:00+05:30
7,2025-03-01 16:30:00 -0500
7,2025-03-01 22:30:00+01
7,20250301T213000Z
7,"Mar 1, 2025 at 9pm"
7,01-MAR-25 09.30.00.000250 PM
7,01/Mar/2025:21:30:00 +0000
7,"1969-12-31 23:59:59,5 UTC"
7,NA
END
once=(lookup.csv --on k --duplicates first)
check same join dates.csv "${once[@]}" --with 't = cast(d as timestamp), day = cast(d as date)' --sort d
printf '%s\n' k,d 7,13/03/2025 7,2025-02-29 7,1.2.10 '7,2025-03-01 9' '7,2025-03-01 13:00 PM' '7,2025-03-01 25:00' '7,1 Ma 2025' >no-dates.csv
check same join no-dates.csv "${once[@]}" --with 't = try_cast(d as timestamp)' --sort d
printf 'k,d\n7,45717.33333\n7,59\n7,61\n' >serial.csv
for format in excel epoch; do
    check same join serial.csv "${once[@]}" --date-format $format --with 't = cast(d as timestamp)' --sort t
done
printf 'k,d\n7,20250301 0930\n7,20241231 2359\n' >compact.csv
check same join compact.csv "${once[@]}" --date-format '%Y%m%d %H%M' --with 't = d + interval 1 hour' --sort d
printf 'k,d\n7,01/03/2025\n7,02/03/2025\n' >open.csv
check fails 1 date-format join "file://$PWD/open.csv" "${once[@]}" --with 'm = month(d)' --spark "$spark"

cat >money.csv <<'END'
k,usd,eur,share,clock
7,"$1,200","1.200,50 €",5%,9:30
7,($5.25),"-3,5 EUR",-0.5 %,9:30 PM
712,-$20,"12,50- €",100%,23:59:59.5
712,$ .50,€4,,
END
check same join money.csv "${once[@]}" --with 'a = usd * share + eur, late = hour(cast(clock as time)) > 12' --sort 'eur desc'
check same join money.csv "${once[@]}" --group-by k --agg 'sum(usd),min(usd),max(eur),mean(share)'

numbers=(join "$customers" data/telecom/plans.csv --on plan --group-by plan_name)
check same "${numbers[@]}" --with 'third = monthly_charge / 3, twice = 2 * monthly_charge' \
    --agg 'sum(third),avg(third),median(third),max(third),sum(twice),min(twice),count(distinct twice)' --sort 'sum_twice desc'
check same "${numbers[@]}" --agg 'median(monthly_charge),quantile(monthly_charge, 0.95),stddev(monthly_charge)' \
    --agg 'share=round(100 * sum(monthly_charge) / count(*), 1)' --having 'median(monthly_charge) > 1 and share > 0' --sort share
check same join days.csv spelt.csv --with 'code = trim(k)' --on code=own --lookup-with 'own = k || '"''"', half = fee / 2, next = since + 1' \
    --with 'gap = date_diff('"'day'"', next, day)' --sort 'half,day'
check fails 2 'interval' join days.csv spelt.csv --on k --with 'gap = day - since' --spark "$spark"

spark_reads() {
    mapside view -q "${@:2}" -o "$1.parquet" && same_rows join "$1.parquet" "${once[@]}" --with 'y = year(t)' --select k,y
}
check spark_reads computed dates.csv --with 't = cast(d as timestamp)'
check spark_reads converted int96.parquet --with 't = until, k = 7'
