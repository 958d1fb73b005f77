//! `generate`.

use std::io::BufWriter;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::{ValueEnum, value_parser};

use super::{messages, process};
use crate::generate::draws::Size;
use crate::generate::movies::Catalogue;
use crate::generate::telecom;
use crate::wording::counted;
use crate::write::destination::Destination;

#[derive(Clone, Copy, ValueEnum)]
enum Subject {
    /// ratings.csv and movies.csv
    Movies,
    /// customers.csv and roaming.csv
    Telecom,
}

/// Write seeded, made-up data to try things on
#[derive(clap::Args)]
#[group(skip)]
#[command(after_help = "Examples:
  mapside generate movies films --rows 50000 --lookup-rows 500
  mapside generate telecom phones --seed 7")]
pub struct Args {
    subject: Subject,
    /// The folder to write to
    dir: PathBuf,
    /// Ratings or customers
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = value_parser!(u64).range(..=100 * telecom::NUMBERS))]
    rows: u64,
    /// Films or roaming numbers [default: one for every 12 rows, and at most 87,585 films]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=telecom::NUMBERS / 4))]
    lookup_rows: Option<u64>,
    /// The same seed gives the same files
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
    /// Say nothing
    #[arg(short, long)]
    quiet: bool,
}

impl Args {
    pub fn run(self) -> Result<()> {
        process::start(None)?;
        let (names, most_lookup_rows) = match self.subject {
            Subject::Movies => (["ratings.csv", "movies.csv"], 87_585),
            Subject::Telecom => (["customers.csv", "roaming.csv"], telecom::NUMBERS / 4),
        };
        let size = Size {
            rows: self.rows,
            lookup_rows: self.lookup_rows.unwrap_or((self.rows / 12).clamp(1, most_lookup_rows)),
            seed: self.seed,
        };
        if matches!(self.subject, Subject::Telecom) && size.rows + size.lookup_rows > telecom::NUMBERS {
            return Err(crate::error::usage!(
                "there are only {} to give out; ask for fewer --rows",
                counted(telecom::NUMBERS, "phone number")
            ));
        }
        let paths = names.map(|name| self.dir.join(name));
        if let Some(path) = paths.iter().find(|path| !self.force && path.symlink_metadata().is_ok()) {
            bail!("{} exists; pass --force to replace it", path.display());
        }
        std::fs::create_dir_all(&self.dir).with_context(|| format!("cannot create {}", self.dir.display()))?;
        let open = |path: &PathBuf| Destination::open(path).map(|file| BufWriter::with_capacity(1 << 20, file));
        let (mut big, mut lookup) = (open(&paths[0])?, open(&paths[1])?);
        match self.subject {
            Subject::Movies => {
                let catalogue = Catalogue::new(size);
                catalogue.write_ratings(&mut big).and_then(|()| catalogue.write_movies(&mut lookup))
            }
            Subject::Telecom => {
                telecom::write_customers(size, &mut big).and_then(|()| telecom::write_roaming(size, &mut lookup))
            }
        }?;
        let files =
            [big, lookup].into_iter().map(|file| file.into_inner().map_err(std::io::IntoInnerError::into_error));
        Destination::commit_all(files.collect::<Result<_, _>>()?)?;
        for (path, rows) in paths.iter().zip([size.rows, size.lookup_rows]).filter(|_| !self.quiet) {
            messages::say("", &format!("wrote {} to {}", counted(rows, "made-up row"), path.display()));
        }
        Ok(())
    }
}
