//! Films that do not exist, and ratings of them.

use std::io::{Result, Write};

use fastrand::Rng;

use super::draws::{Size, pick, skewed};
use crate::job::movies::{FLAGGED_GENRES, NO_GENRE};
use crate::write::csv::Encoder;

const ADJECTIVES: &[&str] = &[
    "Quiet",
    "Borrowed",
    "Paper",
    "Crooked",
    "Amber",
    "Hollow",
    "Patient",
    "Salted",
    "Upstairs",
    "Velvet",
    "Unfinished",
    "Northern",
    "Tin",
    "Sleepless",
    "Second",
    "Naïve",
];
const NOUNS: &[&str] = &[
    "Lighthouse",
    "Orchard",
    "Ferryman",
    "Postcard",
    "Glacier",
    "Tram",
    "Beekeeper",
    "Archive",
    "Café",
    "Compass",
    "Fiancée",
    "Viaduct",
    "Piñata",
    "Cartographer",
    "Matinée",
    "Umbrella",
];
const PLACES: &[&str] =
    &["Zürich", "São Tomé", "Málaga", "Tromsø", "Québec", "Kraków", "Dunedin", "Reykjavík", "Tangier", "Besançon"];

pub struct Catalogue {
    /// Each film's id and mean rating, the most popular first.
    films: Vec<(u64, f64)>,
    size: Size,
}

impl Catalogue {
    pub fn new(size: Size) -> Self {
        let (mut rng, mut id) = (Rng::with_seed(size.seed), 0);
        let film = |_| {
            id += rng.u64(1..=6);
            (id, 2.2 + rng.f64() + rng.f64() * 1.2)
        };
        let mut films: Vec<_> = (0..size.lookup_rows).map(film).collect();
        rng.shuffle(&mut films);
        Self { films, size }
    }

    pub fn write_movies(&self, output: &mut impl Write) -> Result<()> {
        let (mut rng, csv) = (Rng::with_seed(self.size.seed ^ 1), Encoder::plain(false));
        let mut ids: Vec<u64> = self.films.iter().map(|film| film.0).collect();
        ids.sort_unstable();
        output.write_all(b"movieId,title,genres\n")?;
        for id in ids {
            let (adjective, noun, place) = (pick(&mut rng, ADJECTIVES), pick(&mut rng, NOUNS), pick(&mut rng, PLACES));
            let title = match rng.u32(..20) {
                0..6 => format!("{adjective} {noun}, The"),
                6..10 => format!("{adjective} {noun}"),
                10..14 => format!("{noun} of {place}, The"),
                14..17 => format!("A {noun} in {place}"),
                17..19 => format!("{noun} {}: Back to {place}", rng.u32(2..5)),
                _ => format!("\"{adjective}\" {noun}"),
            };
            let mut genres: Vec<&str> = (0..rng.u32(1..4)).map(|_| pick(&mut rng, &FLAGGED_GENRES[1..])).collect();
            genres.sort_unstable();
            genres.dedup();
            let genres = if rng.u32(..60) == 0 { NO_GENRE.to_owned() } else { genres.join("|") };
            output.write_all(&csv.row([
                id.to_string().as_str(),
                &format!("{title} ({})", rng.u32(1950..2025)),
                &genres,
            ]))?;
        }
        Ok(())
    }

    pub fn write_ratings(&self, output: &mut impl Write) -> Result<()> {
        let (mut rng, mut number) = (Rng::with_seed(self.size.seed ^ 2), itoa::Buffer::new());
        let (mut user, films) = (1u64, self.size.lookup_rows);
        output.write_all(b"userId,movieId,rating,timestamp\n")?;
        for _ in 0..self.size.rows {
            user += u64::from(rng.u64(..(films / 8).clamp(2, 160)) == 0);
            let (film, mean) = self.films[skewed(&mut rng, films, 2.0 + films as f64 / 2000.0) as usize];
            let halves = ((mean + (rng.f64() - rng.f64()) * 2.2) * 2.0).round().clamp(1.0, 10.0) as u8;
            for id in [user, film] {
                output.write_all(number.format(id).as_bytes())?;
                output.write_all(b",")?;
            }
            output.write_all(&[b'0' + halves / 2, b'.', b'0' + halves % 2 * 5, b','])?;
            output.write_all(number.format(rng.u32(830_000_000..1_700_000_000)).as_bytes())?;
            output.write_all(b"\n")?;
        }
        Ok(())
    }
}
