# Dates in force, ranges, networks, rate decks, and right and full joins.

# Enough rows in force for a tree of three levels, and enough values to reach most of its pieces.
awk 'BEGIN { print "g,since,until,rate"; for (i = 0; i < 3000; i += 2) print (i % 6 ? "a" : "b") "," i * 1.5 "," i * 1.5 + i % 7 "," i }' >bands.csv
awk 'BEGIN { print "id,g,v"; for (i = 0; i < 2000; i++) print i "," substr("aabc", i % 5 + 1, 1) "," (i % 97 ? i * 2.25 - 9 : "") }' >values.csv
check same join values.csv bands.csv --as-of v=since --within 1.5 --sort id
check same join values.csv bands.csv --on g --as-of v=since --how right --sort g --strategy shuffle
check same join values.csv bands.csv --on g --between v=since,until --duplicates all --how full --fill - --top 9999
check same join values.csv bands.csv --between v=since,until --duplicates last --how inner --group-by g_lookup --agg 'count,sum(rate)'
check fails 1 'two ranges' join values.csv bands.csv --between v=since,until --spark "$spark"
check same "${join[@]}" --how full --sort n

uses_hash_joins() {
    mapside compare --runs 1 --spark "$spark" join values.csv bands.csv "$@" | tee compare.csv &&
        grep -q '^broadcast,.*,BroadcastHashJoin' compare.csv && ! grep -q -e NestedLoop -e Cartesian compare.csv
}
check uses_hash_joins --as-of v=since
check uses_hash_joins --on g --between v=since,until --duplicates last

printf '%s\n' id,ip 1,10.1.2.3 2,010.001.000.255:80 3,167772161 4,::ffff:10.1.0.1 '5,[2001:db8::1]:443' 6,2001:DB8:0:1::%eth0 \
    7,::1 8,host 9, 10,192.0.2.1 11,2001:db8:0:0:0:0:0:2 12,1::2::3 13,256.1.1.1 >visits.csv
printf '%s\n' network,name 10.0.0.0/8,ten 10.1.0.0/24,inner 2001:db8::/32,six 2001:db8::/64,narrow ::/127,loop >networks.csv
check same join visits.csv networks.csv --between ip=network --sort id

printf '%s\n' plan,from,to,name 'x,1 Mar 2025,3 Mar 2025,early' 'x,5 Mar 2025,,open' 'y,,2 Mar 2025,old' >periods.csv
printf '%s\n' id,plan,at '1,x,2025-03-03 23:59:59' 2,x,2025-03-04 3,x,2031-01-01 4,y,1901-01-01 5,y,2025-03-03 6,z,2025-03-03 >events.csv
check same join events.csv periods.csv --on plan --between at=from,to --sort id

printf '%s\n' carrier,prefix,since,rate a,4,2025-01-01,1 a,44,2025-03-01,2 'a,"447,448",2025-06-01,3' a,44,2025-09-01,4 b,447,2025-01-01,5 >rates.csv
printf '%s\n' id,carrier,number,day 1,a,+4471,2025-02-01 2,a,4471,2025-04-01 3,a,4481,2025-10-01 4,a,4491,2025-10-01 5,b,4491,2025-10-01 \
    6,b,447,2024-01-01 7,a,4471,2024-01-01 8,a,,2025-01-01 >rated.csv
check same join rated.csv rates.csv --on carrier,number=prefix --match prefix --as-of day=since --sort id
check same join rated.csv rates.csv --on number=prefix --match starts-with --duplicates first --sort id

printf '%s\n' number '07700 900123' 7700900123 447700900123 '0044 (0)7700 900123' '+44 07700 900123' 14155550100 '+999 123 4567' \
    '020 7946 0000 12' '+39 (0)6 1234 5678' '(415) 555-0100' '011 44 20 7946 0000' '06 1234 5678' '393 123 4567' 393931234567 \
    '8 (495) 123-45-67' '800 123-45-67' '8 10 44 20 7946 0000' '011 15 2345 6789' 2001 'sip:%2B447700900123@example.com' words >numbers.csv
{ echo prefix,length; for country in GB US IT RU AR; do
    mapside view -q numbers.csv --separator , --with "p = phone_number(number, '$country'), n = length(p)" --where 'n > 0' --select p,n | tail -n +2
done; } >whole.csv
for country in GB US IT RU AR; do
    check same join numbers.csv whole.csv --separator , --on number=prefix --match prefix --country $country --top 99
done
