//! One run of one strategy, in a process of its own so that its peak memory is its own.

use std::io::Read;
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use polars::prelude::DataFrame;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use crate::cli::allocator;
use crate::cli::request::Request;
use crate::cli::{os, process, spark};
use crate::engine;
use crate::engine::report::Work;
use crate::engine::settings::{Settings, Strategy};
use crate::error::Usage;
use crate::parallel::lock;
use crate::write::csv::Encoder;
use crate::write::{Piece, Sink};

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Contender {
    Broadcast,
    Polars,
    PerTask,
    Shuffle,
    AggregateFirst,
}

impl Contender {
    pub fn all(on_spark: bool) -> impl Iterator<Item = Self> {
        let all = Self::value_variants().iter().copied();
        all.filter(move |contender| !on_spark || matches!(contender, Self::Broadcast | Self::Shuffle))
    }

    pub fn name(self) -> String {
        crate::job::word(&self)
    }
}

#[derive(Serialize, Deserialize)]
pub struct Measurement {
    pub seconds: f64,
    pub peak_bytes: Option<u64>,
    pub work: Work,
    pub result_rows: u64,
    pub checksum: u64,
}

#[derive(Serialize, Deserialize)]
pub enum Verdict {
    Ran(Box<Measurement>),
    Refused { reason: String, is_usage: bool },
}

/// Runs this very command again, as one run of `contender`.
pub fn run_apart(contender: Contender) -> Result<Verdict> {
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["compare", "--measure", &contender.name()]).args(std::env::args_os().skip(2));
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().context("cannot start a run")?;
    let id = child.id();
    process::on_interrupt(Some(Box::new(move || os::terminate(id))));
    let mut answer = Vec::new();
    let read = child.stdout.take().map(|mut stdout| stdout.read_to_end(&mut answer));
    process::on_interrupt(None);
    let status = child.wait()?;
    match read.transpose()?.and_then(|_| serde_json::from_slice(&answer).ok()) {
        Some(verdict) => Ok(verdict),
        None => {
            Ok(Verdict::Refused { reason: format!("its process ended without an answer ({status})"), is_usage: false })
        }
    }
}

pub fn be_one_run(request: &Request, contender: Contender) -> Result<()> {
    let on_spark = request.strategy.spark.is_some();
    let strategy = match contender {
        Contender::Broadcast if on_spark => Strategy::Broadcast,
        Contender::Broadcast => Strategy::EveryRow,
        Contender::Polars => Strategy::Polars,
        Contender::PerTask => Strategy::PerTask,
        Contender::Shuffle => Strategy::Shuffle,
        Contender::AggregateFirst => Strategy::AggregateFirst,
    };
    let (settings, started) = (Settings { strategy, ..request.settings() }, Instant::now());
    allocator::keep_within_limit(&settings);
    let sink = Checksum {
        csv: Encoder::plain(false),
        in_any_order: on_spark,
        rows: AtomicU64::new(0),
        sum: AtomicU64::new(0),
        stream: Mutex::default(),
    };
    let outcome = match on_spark {
        true => spark::measure(request, &settings, &sink),
        false => engine::prepare(&request.job, &settings).and_then(|prepared| engine::run(prepared, &sink, None)),
    };
    let verdict = match outcome
        .and_then(|report| report.shortfall().map_or(Ok(report), |shortfall| Err(shortfall.into())))
    {
        Err(error) => Verdict::Refused { reason: format!("{error:#}"), is_usage: error.is::<Usage>() },
        Ok(report) => Verdict::Ran(Box::new(Measurement {
            seconds: report.work.cluster.as_ref().map_or(started.elapsed().as_secs_f64(), |cluster| cluster.seconds),
            peak_bytes: crate::system::peak_bytes().filter(|_| !on_spark),
            work: report.work,
            result_rows: sink.rows.load(Relaxed),
            checksum: lock(&sink.stream).digest().wrapping_add(sink.sum.load(Relaxed)),
        })),
    };
    process::print(serde_json::to_vec(&verdict)?)
}

/// Hashes the result as CSV instead of writing it.
struct Checksum {
    csv: Encoder,
    /// A cluster keeps no row order, so each line is hashed by itself.
    in_any_order: bool,
    rows: AtomicU64,
    sum: AtomicU64,
    stream: Mutex<Xxh3>,
}

impl Sink for Checksum {
    fn encode(&self, rows: DataFrame) -> Result<Piece> {
        self.rows.fetch_add(rows.height() as u64, Relaxed);
        self.csv.encode(&rows).map(Piece::Bytes)
    }

    fn write(&self, piece: Piece) -> Result<()> {
        let Piece::Bytes(bytes) = piece else { bail!("expected bytes") };
        if self.in_any_order {
            bytes
                .split_inclusive(|byte| *byte == b'\n')
                .for_each(|line| _ = self.sum.fetch_add(xxh3_64(line), Relaxed));
        } else {
            lock(&self.stream).update(&bytes);
        }
        Ok(())
    }
}
