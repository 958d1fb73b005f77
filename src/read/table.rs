//! A table whose first bytes have been looked at.

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, bail};
use polars::prelude::DataType;

use super::align::align;
use super::format::{Format, Side, TextFormat};
use super::names::{self, Heading, TableColumn};
use super::part::{Body, Part};
use super::partitions::Partition;
use super::parts::Listing;
use super::stamp::Stamp;
use super::text::header::{Header, Hints, Row};
use super::{parquet, parts, roles};
use crate::date::spelling::DateSpelling;
use crate::job::options::{ReadOptions, Separator};
use crate::job::{Location, Source};
use crate::number::spelling::{Marks, NumberSpelling};
use crate::parallel::lock;
use crate::value::profile::Profile;
use crate::value::spelling::Spelling;
use crate::wording::{Notice, folded};

pub struct Table {
    pub source: Source,
    pub side: Side,
    /// The columns that a job can name.
    pub columns: Vec<TableColumn>,
    /// The names of all columns in the file, by position.
    pub file_names: Vec<String>,
    /// Their positions follow those of the file's columns.
    pub(super) partitions: Vec<Partition>,
    pub dtypes: Vec<DataType>,
    pub format: Format,
    /// What was detected, in words.
    pub description: String,
    pub notices: Vec<Notice>,
    /// The bytes read from disk so far.
    pub consumed: Arc<AtomicU64>,
    pub parts: Vec<Location>,
    /// The job was to give every column, so a JSON key that is none of them would be lost.
    pub gives_all_columns: bool,
    /// The first part that has rows, and its place in `parts`. A scan takes it.
    pub(super) first: Mutex<Option<(usize, Part)>>,
    stamps: Vec<Stamp>,
    sample: Sample,
    hints: Hints,
    temp_dir: PathBuf,
}

enum Sample {
    Rows(Vec<Row>),
    Parquet(Arc<parquet::ParquetFile>),
}

impl Table {
    /// Looks at the table's first part. [`Table::settle`] must follow.
    pub fn open(source: &Source, side: Side, mut hints: Hints, temp_dir: &Path) -> Result<Self> {
        if let Some(layout) = &source.layout {
            hints.likely = layout.roles.iter().flat_map(|role| role.aliases).map(|alias| alias.to_string()).collect();
            hints.least_columns = layout.usual_columns.len();
            hints.key_positions = layout.roles.iter().take(1).map(|role| role.position).collect();
            hints.unquoted = source.location.to_string().to_lowercase().ends_with("u.item");
        }
        let Listing { parts, partitions, notices } = parts::list(&source.location)?;
        let (stamps, consumed) = (Stamp::of_all(&parts), Arc::default());
        // The job may name a partition, and that says nothing of a header.
        hints.required.retain(|name| partitions.iter().all(|partition| folded(&partition.name) != *name));
        let mut opened = parts.iter().enumerate().filter_map(|(index, location)| {
            Part::open(location, &source.options, side, &hints, temp_dir, &consumed)
                .map(|part| Some((index, part?)))
                .transpose()
        });
        let Some(first) = opened.next().transpose()? else {
            bail!("{} is empty; check that it is the right file and was written whole", source.location)
        };
        Ok(Self {
            source: source.clone(),
            side,
            columns: Vec::new(),
            file_names: Vec::new(),
            dtypes: Vec::new(),
            format: Format::Parquet,
            description: String::new(),
            notices,
            consumed,
            parts,
            gives_all_columns: false,
            partitions,
            stamps,
            sample: match &first.1.body {
                Body::Text(file) => Sample::Rows(file.form.rows.clone()),
                Body::Parquet(file) => Sample::Parquet(file.clone()),
            },
            first: Mutex::new(Some(first)),
            hints,
            temp_dir: temp_dir.to_owned(),
        })
    }

    /// Before [`Table::settle`]: the cells below the first row in the column that `reference` names or numbers.
    pub fn keys_below_first_row(&self, reference: &str) -> Vec<String> {
        match &self.sample {
            Sample::Rows(rows) => {
                let column = names::guess_position(&rows[0].cells, reference);
                rows[1..].iter().filter_map(|row| Some(row.cells.get(column?)?.trim().to_owned())).collect()
            }
            Sample::Parquet(file) => {
                names::guess_position(&file.names(), reference).map(|column| file.sample(column)).unwrap_or_default()
            }
        }
    }

    /// Decides on the header and names the columns. A first row whose key is among `real_keys` is data.
    pub fn settle(&mut self, real_keys: &[String]) -> Result<()> {
        let mut first = lock(&self.first).take();
        let Some((_, part)) = &mut first else { return Ok(()) };
        if let Body::Text(file) = &mut part.body {
            let key = self.hints.key_positions.first().and_then(|column| file.form.rows[0].cells.get(*column));
            let is_real = key.is_some_and(|key| {
                !key.trim().is_empty() && real_keys.iter().any(|real| real.eq_ignore_ascii_case(key.trim()))
            });
            let is_guess = matches!(file.form.header, Header::ByTypes | Header::Assumed);
            let fits_layout = self.source.layout.is_some()
                && file.form.rows[0].cells.iter().any(|cell| cell.contains(char::is_numeric));
            if is_guess && (is_real || fits_layout) {
                file.form.header = Header::Absent;
                file.shape = file.form.shape(&self.source.options, self.hints.least_columns);
            }
            self.sample = Sample::Rows(file.form.body().to_vec());
        }
        (self.file_names, self.format) = (part.names(), part.format());
        self.dtypes = part.dtypes();
        self.description = part.describe(self.parts.len());
        self.notices.extend(part.notices(self.side, &self.source.options));
        *lock(&self.first) = first;
        if matches!(self.format, Format::Parquet) && self.parts.len() > 1 {
            self.reconcile_dtypes()?;
        }
        // Some programs write a partition's column into the files as well.
        self.partitions
            .retain(|partition| self.file_names.iter().all(|name| !name.eq_ignore_ascii_case(&partition.name)));
        let mut names = self.file_names.clone();
        for partition in &self.partitions {
            names.push(partition.name.clone());
            self.dtypes.push(DataType::String);
            self.description += &format!(", partitioned by {}", partition.name);
        }
        let Some(layout) = &self.source.layout else {
            self.columns = names.iter().enumerate().map(TableColumn::plain).collect();
            return Ok(());
        };
        let heading = Heading { names: &names, ..self.heading() };
        let columns = roles::columns(&heading, layout)?;
        let notice = roles::positional_notice(&heading, layout, &columns);
        self.notices.extend(notice);
        self.columns = columns;
        Ok(())
    }

    fn heading(&self) -> Heading<'_> {
        let rows = match &self.sample {
            Sample::Rows(rows) => &rows[..],
            Sample::Parquet(_) => &[],
        };
        Heading { label: self.label(), side: self.side, names: &self.file_names, text: self.text_format(), rows }
    }

    /// A column whose type differs between Parquet parts is read as text.
    fn reconcile_dtypes(&mut self) -> Result<()> {
        for index in 0..self.parts.len() {
            let Some((part, order)) = self.open_later_part(index)? else { continue };
            let dtypes = part.dtypes();
            for (dtype, position) in self.dtypes.iter_mut().zip(order) {
                if *dtype != dtypes[position] {
                    *dtype = DataType::String;
                }
            }
        }
        Ok(())
    }

    /// Opens another part, with the position in it of each of the table's columns.
    pub(super) fn open_later_part(&self, index: usize) -> Result<Option<(Part, Vec<usize>)>> {
        let (location, text) = (&self.parts[index], self.text_format());
        let has_header = text.is_none_or(|text| text.header.is_present());
        let hints = Hints {
            likely: if has_header { self.file_names.iter().map(|name| folded(name)).collect() } else { Vec::new() },
            least_columns: self.file_names.len(),
            unquoted: self.hints.unquoted,
            ..Hints::default()
        };
        // Parts with a header show their own separator; those without have only the first part to go by.
        let separator = text
            .filter(|text| text.shape.dialect.json.is_none() && (!has_header || text.shape.columns == 1))
            .map(|text| text.shape.dialect.separator);
        let inherited = ReadOptions { separator, header: (!has_header).then_some(false), ..ReadOptions::default() };
        let options = self.source.options.clone().or(inherited);
        let Some(mut part) = Part::open(location, &options, self.side, &hints, &self.temp_dir, &self.consumed)? else {
            return Ok(None);
        };
        let order = align(&mut part, &self.heading(), &options)?;
        Ok(Some((part, order)))
    }

    pub fn has_partitions(&self) -> bool {
        !self.partitions.is_empty()
    }

    /// For each partition's column, its [depth](Partition::depth).
    pub fn partition_depths(&self) -> Vec<usize> {
        self.partitions.iter().map(|partition| partition.depth).collect()
    }

    /// The first part that must be read another way than the first, unless it is a piece without the header.
    pub fn unlike_part(&self) -> Result<Option<&Location>> {
        for index in 1..self.parts.len() {
            let Some((part, order)) = self.open_later_part(index)? else { continue };
            let is_alike = match (self.text_format(), part.format()) {
                (Some(first), Format::Text(own)) => first.is_read_like(&own),
                _ => {
                    let (names, dtypes) = (part.names(), part.dtypes());
                    let own = order.iter().map(|position| (&names[*position], &dtypes[*position]));
                    own.eq(self.file_names.iter().zip(&self.dtypes))
                }
            };
            if !is_alike {
                return Ok(Some(&self.parts[index]));
            }
        }
        Ok(None)
    }

    /// The partition whose column is at `position`.
    pub(super) fn partition(&self, position: usize) -> Option<&Partition> {
        self.partitions.get(position.checked_sub(self.file_names.len())?)
    }

    /// Fails if a file was rewritten since the table was opened. `was_read_again` says that another reader opened it.
    pub fn check_unchanged(&self, was_read_again: bool) -> Result<Vec<Notice>> {
        let was_opened_once = self.parts.len() == 1 && !was_read_again;
        self.stamps.iter().filter_map(|stamp| stamp.check(was_opened_once).transpose()).collect()
    }

    pub fn label(&self) -> String {
        self.source.location.to_string()
    }

    pub fn text_format(&self) -> Option<&TextFormat> {
        match &self.format {
            Format::Text(text) => Some(text),
            Format::Parquet => None,
        }
    }

    /// The first cells of the column at `position`.
    pub fn sample(&self, position: usize) -> Result<Vec<String>> {
        let cells = match &self.sample {
            _ if let Some(partition) = self.partition(position) => {
                partition.values.iter().take(1000).cloned().collect()
            }
            Sample::Rows(rows) => {
                let whole = rows.iter().filter(|row| row.fields >= self.file_names.len() && !row.misquoted);
                whole.filter_map(|row| row.cells.get(position).cloned()).collect()
            }
            Sample::Parquet(file) => file.sample(position),
        };
        Ok(cells
            .into_iter()
            .map(|cell: String| if self.source.options.null.contains(&cell) { String::new() } else { cell })
            .collect())
    }

    /// How long the first rows are in a text file, on average.
    pub fn row_bytes(&self) -> usize {
        let Sample::Rows(rows) = &self.sample else { return 0 };
        rows.iter().flat_map(|row| &row.cells).map(|cell| cell.len() + 1).sum::<usize>() / rows.len().max(1)
    }

    /// What a thread takes to read it, beyond what it takes for text.
    pub fn parquet_bytes(&self, slice_bytes: usize) -> usize {
        let Sample::Parquet(file) = &self.sample else { return 0 };
        file.thread_bytes(slice_bytes)
    }

    /// Whether the column holds lists, records, bytes or durations, whose text is our own.
    pub fn is_nested(&self, position: usize) -> bool {
        matches!(&self.sample, Sample::Parquet(file) if file.is_nested(position))
    }

    pub fn is_readable(&self, position: usize) -> bool {
        !matches!(&self.sample, Sample::Parquet(file) if !file.is_readable(position))
    }

    /// Whether Polars' own scan would misread the column.
    pub fn is_mended(&self, position: usize) -> bool {
        matches!(&self.sample, Sample::Parquet(file) if file.is_mended(position))
    }

    /// What the first cells of the column at `position` show.
    pub fn examine(&self, position: usize) -> Result<(Spelling, Profile)> {
        let (dtype, options) = (&self.dtypes[position], &self.source.options);
        // A typed column speaks for itself, unless its numbers may be dates.
        let is_sampled = dtype.is_string() || (dtype.is_numeric() && options.date_format.is_some());
        let sample = if is_sampled { self.sample(position)? } else { Vec::new() };
        let has_semicolons =
            self.text_format().is_some_and(|text| text.shape.dialect.separator == Separator::Byte(b';'));
        let marks = Marks { decimal: options.decimal, thousands: options.thousands, has_semicolons };
        let numbers = match dtype {
            DataType::String => NumberSpelling::new(marks, &sample, self.side.flag("decimal")),
            _ => NumberSpelling::plain(),
        };
        let format = options.date_format.as_ref().filter(|_| is_sampled);
        let spelling = Spelling { numbers, dates: DateSpelling::new(format, &sample, self.side.flag("date-format")) };
        let profile = Profile::of(dtype, &sample, &spelling);
        Ok((spelling, profile))
    }

    /// The same table, for a scan that leaves this one unread. What comes from a pipe is first copied to disk.
    pub(super) fn twin(&self) -> Result<Self> {
        let mut first = lock(&self.first);
        let (index, part) = first.as_mut().with_context(|| format!("{} can be read only once", self.label()))?;
        let consumed = Arc::default();
        let reopened = match self.size() {
            Some(_) => Part::open(
                &self.parts[*index],
                &self.source.options,
                self.side,
                &self.hints,
                &self.temp_dir,
                &consumed,
            )?,
            None => None,
        };
        let copy = part.twin(reopened, &self.temp_dir)?;
        Ok(Self {
            source: self.source.clone(),
            side: self.side,
            columns: self.columns.clone(),
            file_names: self.file_names.clone(),
            dtypes: self.dtypes.clone(),
            format: self.format.clone(),
            description: self.description.clone(),
            notices: Vec::new(),
            consumed,
            parts: self.parts.clone(),
            gives_all_columns: false,
            partitions: self.partitions.clone(),
            stamps: self.stamps.clone(),
            first: Mutex::new(Some((*index, copy))),
            sample: Sample::Rows(Vec::new()),
            hints: self.hints.clone(),
            temp_dir: self.temp_dir.clone(),
        })
    }

    /// The bytes on disk, if known.
    pub fn size(&self) -> Option<u64> {
        let size = |part: &Location| match part {
            Location::Path(path) => path.metadata().ok().filter(|found| found.is_file()).map(|found| found.len()),
            Location::ZipMember { archive, name } => Some(
                zip::ZipArchive::new(std::fs::File::open(archive).ok()?).ok()?.by_name(name).ok()?.compressed_size(),
            ),
            Location::BuiltIn { bytes, .. } => Some(bytes.len() as u64),
            Location::Stdin | Location::Fetched { .. } => None,
        };
        self.parts.iter().map(size).sum()
    }
}
