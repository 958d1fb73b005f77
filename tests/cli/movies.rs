use crate::scratch::{Scratch, encoded};

const RATINGS: &str = "userId,movieId,rating,timestamp\n1,10,4.0,900\n2,10,3.5,901\n1,9,5.0,902\n3,2,1.0,903\n3,10,3.0,904\n2,2,2.0,905\n";
const MOVIES: &str = "movieId,title,genres\n2,\"Été, Le (1990)\",Drama|Comedy\n9,\"\"\"Live\"\" (1991)\",(no genres listed)\n10,Ten (1992),Drama\n";
const TOP_RATED: &str = "movie_id,title,average,ratings\n9,\"\"\"Live\"\" (1991)\",5.0,1\n10,Ten (1992),3.5,3\n2,\"Été, Le (1990)\",1.5,2\n";

fn folder(ratings: &str, movies: &str) -> Scratch {
    Scratch::new().file("ratings.csv", ratings).file("movies.csv", movies)
}

fn without_header(text: &str) -> &str {
    text.split_once('\n').unwrap().1
}

#[test]
fn the_three_questions() {
    let films = folder(RATINGS, MOVIES);
    films
        .run("mapside top-rated .")
        .exits(0)
        .prints(TOP_RATED)
        .says(&["--min-ratings", "matched 6 of 6 rows (100.0%)"]);
    assert_eq!(films.ok("mapside most-rated . --top 1"), "movie_id,title,ratings\n10,Ten (1992),3\n");
    assert_eq!(films.ok("mapside genres ."), "genre,ratings,average\nDrama,5,2.7\nComedy,2,1.5\n,1,5.0\n");
    assert_eq!(films.ok("mapside top-rated . --ascending --min-ratings 2 | cut -d, -f1"), "movie_id\n2\n10\n");
    assert_eq!(films.ok("mapside most-rated . --genre COMEDY | cut -d, -f1"), "movie_id\n2\n");
    films
        .run("mapside most-rated . --genre Com")
        .exits(0)
        .prints("movie_id,title,ratings\n")
        .says(&["no film of the genre"]);
    assert_eq!(films.run("mapside top-rated . --quiet").stderr, "");
}

#[test]
fn every_edition_gives_the_same() {
    let bare = without_header(RATINGS);
    let dat = "2::Été, Le (1990)::Drama|Comedy\n9::\"Live\" (1991)::\n10::Ten (1992)::Drama\n";
    let flags = |on: &[usize]| (0..19).map(|at| if on.contains(&at) { "|1" } else { "|0" }).collect::<String>();
    let item = format!(
        "2|Été, Le (1990)|||{}\n9|\"Live\" (1991)|||{}\n10|Ten (1992)|01-Jan-1992||x{}\n",
        flags(&[5, 8]),
        flags(&[]),
        flags(&[8])
    );
    let editions = [
        folder(&format!("\u{feff}{}", bare.replace('\n', "\r\n\r\n")), &format!("\u{feff}{}", without_header(MOVIES))),
        folder(
            &RATINGS.replace(",10,", ",010.0,").replace("movieId", "Item ID"),
            &MOVIES.replace("movieId,title", "MovieID,TITLE"),
        ),
        Scratch::new().file("ml/Ratings.DAT", bare.replace(',', "::")).file("ml/movies.dat", encoded(dat, "latin1")),
        Scratch::new().file("ratings.dat", bare.replace(',', "::")).file("movies.dat", dat),
        Scratch::new().file("u.data", bare.replace(',', "\t")).file("u.item", encoded(&item, "latin1")),
    ];
    for edition in editions {
        assert_eq!(edition.ok("mapside top-rated ."), TOP_RATED);
        assert_eq!(edition.ok("mapside genres . --top 2"), "genre,ratings,average\nDrama,5,2.7\nComedy,2,1.5\n");
    }
}

#[test]
fn columns_are_found_by_name_in_any_order() {
    let films = folder("rating,movie_id\n4,1\n5,1\n", "title,id\nOne,1\n");
    assert_eq!(films.ok("mapside top-rated ."), "movie_id,title,average,ratings\n1,One,4.5,2\n");
}

#[test]
fn unknown_ids_and_empty_ratings_are_warned_of() {
    let films = folder("1,10,4,9\n1,9,4,9\n1,77,4,9\n2,9,,9\n", "9,Twin,Drama\n10,Twin,Drama\n");
    let expected = "movie_id,title,ratings\n9,Twin,1\n10,Twin,1\n77,,1\n";
    films.run("mapside most-rated . --quiet").exits(0).prints(expected).says(&["1 empty rating", "77 (1)"]);
}

#[test]
fn bad_rows_name_file_line_and_remedy() {
    for (row, reason) in [
        ("1,2,3,4,5", "5 fields"),
        ("1,2,good,4", "`good` is not a number"),
        ("1,2,964900001,", "outside 0 to 100"),
        ("1,2.5,3,4", "not an id"),
    ] {
        let films = folder(&format!("{RATINGS}{row}\n"), MOVIES);
        films.run("mapside top-rated . -o out.csv").exits(1).says(&["ratings.csv, line 8", reason, row, "--rejects"]);
        assert_eq!(films.ok("ls -A"), "movies.csv\nratings.csv\n");
    }
}

#[test]
fn wrong_files_are_named() {
    folder(MOVIES, RATINGS).run("mapside top-rated .").exits(1).says(&["ratings.csv", "swapped"]);
    folder(without_header(MOVIES), without_header(RATINGS))
        .run("mapside top-rated .")
        .exits(1)
        .says(&["line 1", "swapped"]);
    folder("", MOVIES).run("mapside top-rated .").exits(1).says(&["ratings.csv is empty"]);
    Scratch::new().run("mapside genres nowhere").exits(1).says(&["nowhere"]);
}

#[test]
fn the_sample_is_built_in_and_says_so() {
    let samples = Scratch::with_samples();
    samples.run("mapside top-rated").exits(0).says(&["made up"]).prints(&samples.ok("mapside top-rated data/movies"));
}

#[test]
fn generate_is_seeded_and_careful() {
    let scratch = Scratch::with_samples();
    scratch.ok("mapside generate movies a --rows 3000 --lookup-rows 120 --seed 5 && diff -r a data/movies");
    scratch.run("mapside generate movies a").exits(1).says(&["--force"]);
    scratch.ok("mapside generate movies a --rows 3000 --lookup-rows 120 --seed 6 --force && ! diff -r a data/movies");
    scratch
        .run("mapside generate telecom t --rows 100 --lookup-rows 30 && mapside roaming t/customers.csv t/roaming.csv")
        .says(&["30 of 100"]);
}
