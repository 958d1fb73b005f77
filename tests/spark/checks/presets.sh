# The presets, the job files and `compare`.

check same most-rated "file://$PWD/data/movies" --genre comedy
check same top-rated data/movies --min-ratings 5 --strategy shuffle
check same genres data/movies
check same_rows roaming "file://$PWD/$customers" "$roaming" --all-columns
check same roaming "$customers" "file://$PWD/$roaming" --summary
check same roaming "$customers" "$roaming" --how anti --phone '555 387 420 494'
for query in queries/*.toml; do
    check same run "$query"
done

mapside view -q data/movies/ratings.csv -o ratings.parquet
check same top-rated --ratings "file://$PWD/ratings.parquet" --movies data/movies/movies.csv
tail -n +2 data/movies/ratings.csv | sed 's/,/::/g' >ratings.dat
check same most-rated --ratings ratings.dat --movies data/movies/movies.csv

compares() {
    mapside compare --runs 1 --spark "$spark" roaming "$customers" "$roaming" | tee compare.csv &&
        grep -q '^broadcast,[0-9.]*,,0,0,.*BroadcastHashJoin' compare.csv &&
        grep -q '^shuffle,[0-9.]*,,542,[1-9].*ShuffledHashJoin' compare.csv
}
check compares
