//! A job with its flags, and how its result and report reach the user.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::flags::{JobFlags, OutputFlags, ResourceFlags, StrategyFlags};
use super::messages;
use super::side_files::OpenSideFiles;
use crate::engine::report::Report;
use crate::engine::settings::Settings;
use crate::error::BelowMinMatch;
use crate::job::file::SideFiles;
use crate::job::{Diagnosis, Job, Location};
use crate::plan::Plan;
use crate::read::bad_rows::Reject;
use crate::read::parts;
use crate::wording::Notice;
use crate::write::destination::{self, Destination};
use crate::write::{self, Format, Sink, Style, TableLayout};

const TABLE_ROWS: usize = 20;

/// A command's own remarks on a finished run.
pub type Remarks = Box<dyn Fn(&Report) -> Vec<Notice>>;

pub struct Request {
    pub job: Job,
    pub output: OutputFlags,
    pub strategy: StrategyFlags,
    pub resources: ResourceFlags,
    pub side_files: SideFiles,
    pub remarks: Remarks,
}

impl Request {
    pub fn new(mut job: Job, flags: &JobFlags) -> Self {
        flags.matching.apply(&mut job);
        let JobFlags { matching, output, strategy, resources, .. } = flags.clone();
        let side_files =
            SideFiles { unmatched: matching.unmatched, report: matching.report, rejects: output.rejects.clone() };
        Self { job, output, strategy, resources, side_files, remarks: Box::new(|_| Vec::new()) }
    }

    pub fn settings(&self) -> Settings {
        let resources = self.resources.settings();
        // A format that is not known is refused later.
        let (format, gzip) = self.output.format().unwrap_or((Format::Csv, false));
        Settings {
            writer_bytes: write::memory(format, gzip, resources.workers(), resources.memory_limit),
            strategy: self.strategy.strategy,
            lists_all_misses: self.side_files.unmatched.is_some(),
            ..resources
        }
    }

    pub fn protect_inputs(&self, output: &Path) -> Result<()> {
        let mut inputs: Vec<PathBuf> = self.job.file.iter().cloned().collect();
        for source in self.job.sources() {
            match &source.location {
                Location::Path(path) => inputs.extend(
                    parts::files(
                        path.strip_prefix("file:/").map_or(path.clone(), |local| Path::new("/").join(local)).as_ref(),
                    )
                    .unwrap_or_default()
                    .read,
                ),
                Location::ZipMember { archive, .. } => inputs.push(archive.clone()),
                Location::Stdin => inputs.push("-".into()),
                Location::BuiltIn { .. } | Location::Fetched { .. } => {}
            }
        }
        let outputs: Vec<&Path> = self.side_files.paths().chain([output]).collect();
        destination::protect(&inputs, &outputs)
    }

    /// Writes the rows that `run` makes and the side files, and then reports.
    pub fn deliver(
        &self,
        plan: &Plan,
        settings: &Settings,
        is_repeatable: bool,
        mut run: impl FnMut(&dyn Sink, Option<Reject>) -> Result<Report>,
    ) -> Result<()> {
        let ranked_by = plan.ordering.keys.first().filter(|key| !key.breaks_ties);
        let bars = ranked_by
            .and_then(|key| plan.outputs.iter().position(|output| output.source == key.column && output.is_aggregate));
        let mut style = Style { is_repeatable, ..self.output.style(&plan.outputs, settings)? };
        style.table.bars = bars;
        style.table.most_rows = style.table.most_rows.filter(|_| plan.top.is_none());
        // Rows that scroll by would tear the bar.
        let shows_progress = !self.output.quiet && (style.format == Format::Table || !style.table.on_terminal);

        let mut result = Destination::open(self.output.path())?;
        result.is_one_of_several = self.side_files.paths().next().is_some();
        let sides = OpenSideFiles::new(&self.side_files, self.output.escape_formulas)?;
        let mut last: Option<Report> = None;
        let written = write::deliver(&style, &mut result, &mut |sink| {
            let keep = |row: &_| sides.reject(row);
            // A second run meets the bad rows that the first has already written.
            let reject: Reject = if last.is_none() { &keep } else { &|_| Ok(()) };
            let reject = self.side_files.rejects.as_ref().map(|_| reject);
            let report = messages::with_progress(&settings.progress, shows_progress, || run(sink, reject))?;
            last.insert(report).shortfall().map_or(Ok(()), |shortfall| Err(shortfall.into()))
        });
        let (notices, result) = match written {
            Err(error) if error.is::<BelowMinMatch>() => (Vec::new(), None),
            written => (written?, Some(result)),
        };
        self.conclude(&last.unwrap_or_default(), sides, result, notices)
    }

    /// Like [`Request::deliver`], for a job whose result is written elsewhere.
    #[cfg(feature = "spark")]
    pub fn report_on(&self, run: impl FnOnce() -> Result<Report>) -> Result<()> {
        let sides = OpenSideFiles::new(&self.side_files, self.output.escape_formulas)?;
        self.conclude(&run()?, sides, None, Vec::new())
    }

    fn conclude(
        &self,
        report: &Report,
        sides: OpenSideFiles,
        result: Option<Destination>,
        mut notices: Vec<Notice>,
    ) -> Result<()> {
        Destination::commit_all(sides.finish(report)?.into_iter().chain(result).collect())?;
        let shortfall = report.shortfall();
        if shortfall.is_none() {
            notices.extend((self.remarks)(report));
        }
        self.tell(report, &notices);
        shortfall.map_or(Ok(()), |shortfall| Err(shortfall.into()))
    }

    fn tell(&self, report: &Report, notices: &[Notice]) {
        messages::tell(&report.notices, self.output.quiet);
        report.lookups.iter().flat_map(|lookup| &lookup.warnings).for_each(|text| messages::say("warning: ", text));
        messages::tell(notices, self.output.quiet);
        self.tell_of_sample();
        if !self.output.quiet {
            messages::tell_matches(report, self.job.diagnosis == Diagnosis::Full);
        }
    }

    pub fn tell_of_sample(&self) {
        if matches!(self.job.input.location, Location::BuiltIn { .. }) {
            messages::tell(
                &[Notice::Note(
                    "this is the built-in sample, which is made up; name your own files to use them".into(),
                )],
                self.output.quiet,
            );
        }
    }
}

impl OutputFlags {
    /// `-` is stdout.
    pub fn path(&self) -> &Path {
        self.output.as_deref().unwrap_or(Path::new("-"))
    }

    fn on_terminal(&self) -> bool {
        self.output.is_none() && std::io::stdout().is_terminal()
    }

    /// The format, and whether it is gzipped.
    pub fn format(&self) -> Result<(Format, bool)> {
        match &self.output {
            Some(path) => Format::for_file(path, self.format),
            None => Ok((self.format.unwrap_or(if self.on_terminal() { Format::Table } else { Format::Csv }), false)),
        }
    }

    pub fn style<'a>(&self, outputs: &'a [crate::plan::Output], settings: &'a Settings) -> Result<Style<'a>> {
        let (format, gzip) = self.format()?;
        Ok(Style {
            format,
            gzip,
            outputs,
            escape_formulas: self.escape_formulas,
            warns_of_formulas: Format::of_path(self.path()) == (Some(Format::Csv), false),
            table: TableLayout {
                most_rows: (!self.all && self.output.is_none()).then_some(TABLE_ROWS),
                bars: None,
                on_terminal: self.on_terminal(),
            },
            is_repeatable: false,
            threads: settings.workers(),
            memory_limit: settings.memory_limit,
            temp_dir: &settings.temp_dir,
        })
    }
}
