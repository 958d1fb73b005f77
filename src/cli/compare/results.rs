//! The comparison: as tables for people, or as one row for each strategy.

use std::io::Write;

use anyhow::Result;
use polars::prelude::*;

use super::measure::{Contender, Measurement};
use crate::cli::messages;
use crate::cli::request::Request;
use crate::engine::report::Phase;
use crate::plan::Output;
use crate::wording::{counted, grouped, size};
use crate::write::destination::Destination;
use crate::write::table::{Shown, render};
use crate::write::{self, Format};

pub struct Results {
    pub medians: Vec<(Contender, Measurement)>,
    pub nodes: Option<u32>,
    pub on_spark: bool,
}

/// The bytes that would cross the network between `nodes` workers.
fn network_estimate(contender: Contender, run: &Measurement, nodes: u32) -> u64 {
    let nodes = u64::from(nodes);
    match contender {
        Contender::Shuffle => run.work.bytes_shuffled * (nodes - 1) / nodes,
        Contender::PerTask => run.work.lookup_bytes * run.work.lookup_builds,
        _ => run.work.lookup_bytes * nodes,
    }
}

fn rounded(value: f64, decimals: i32) -> f64 {
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals)
}

fn peak_mib(run: &Measurement) -> Option<f64> {
    run.peak_bytes.map(|bytes| rounded(bytes as f64 / f64::from(1 << 20), 1))
}

impl Results {
    pub fn agree(&self) -> bool {
        self.medians.windows(2).all(|pair| pair[0].1.checksum == pair[1].1.checksum)
    }

    fn each<T>(&self, value: impl Fn(Contender, &Measurement) -> T) -> Vec<T> {
        self.medians.iter().map(|(contender, run)| value(*contender, run)).collect()
    }

    pub fn write(&self, request: &Request) -> Result<()> {
        let (rows, settings) = (self.rows()?, request.settings());
        let outputs = Output::all_of(&rows);
        let (style, mut file) = (request.output.style(&outputs, &settings)?, Destination::open(request.output.path())?);
        if style.format == Format::Table && !style.gzip {
            writeln!(file, "{}{}", self.tables(style.table.on_terminal), self.verdict())?;
        } else {
            write::deliver(&style, &mut file, &mut |sink| sink.write(sink.encode(rows.clone())?))?;
            if !request.output.quiet {
                messages::say("", &self.verdict());
            }
        }
        file.commit()
    }

    fn rows(&self) -> Result<DataFrame> {
        let count = |name: &str, value: &dyn Fn(Contender, &Measurement) -> u64| {
            Column::new(name.into(), self.each(|contender, run| value(contender, run) as i64))
        };
        let mut columns = vec![
            Column::new("strategy".into(), self.each(|contender, _| contender.name())),
            Column::new("seconds".into(), self.each(|_, run| rounded(run.seconds, 4))),
            Column::new("peak_mib".into(), self.each(|_, run| peak_mib(run))),
            count("rows_shuffled", &|_, run| run.work.rows_shuffled),
            count("bytes_shuffled", &|_, run| run.work.bytes_shuffled),
            count("lookup_bytes", &|_, run| run.work.lookup_bytes),
            count("lookup_builds", &|_, run| run.work.lookup_builds),
            count("result_rows", &|_, run| run.result_rows),
            Column::new("checksum".into(), self.each(|_, run| format!("{:016x}", run.checksum))),
        ];
        if self.on_spark {
            columns.push(Column::new(
                "join_operator".into(),
                self.each(|_, run| run.work.cluster.as_ref().map(|cluster| cluster.join_operators.clone())),
            ));
        } else {
            columns.push(Column::new("skew".into(), self.each(|_, run| run.work.skew.map(|skew| rounded(skew, 2)))));
            for (phase, name) in Phase::NAMES.iter().enumerate() {
                columns.push(Column::new(
                    format!("{name}_seconds").into(),
                    self.each(|_, run| rounded(run.work.phases[phase].as_secs_f64(), 4)),
                ));
            }
        }
        columns.extend(
            self.nodes.map(|nodes| {
                count("estimated_network_bytes", &|contender, run| network_estimate(contender, run, nodes))
            }),
        );
        Ok(DataFrame::new(self.medians.len(), columns)?)
    }

    /// Three narrow tables, since one would not fit 80 columns.
    fn tables(&self, on_terminal: bool) -> String {
        let column =
            |name: &str, cell: &dyn Fn(&Measurement) -> String| Shown::new(name, self.each(|_, run| cell(run)));
        let names = || Shown::new("strategy", self.each(|contender, _| contender.name()));
        let seconds = column("seconds", &|run| format!("{:.3}", run.seconds));
        let (bars, mut overall) = (seconds.bars(), vec![names(), seconds]);
        overall.extend(bars);
        overall.extend(
            (!self.on_spark)
                .then(|| column("peak MiB", &|run| peak_mib(run).map_or(String::new(), |peak| format!("{peak:.0}")))),
        );
        overall.extend([
            column("rows", &|run| grouped(run.result_rows)),
            column("checksum", &|run| format!("{:08x}", run.checksum >> 32)),
        ]);

        let mut details = vec![names()];
        if self.on_spark {
            details.push(column("join in the executed plan", &|run| {
                run.work.cluster.as_ref().map(|cluster| cluster.join_operators.clone()).unwrap_or_default()
            }));
        } else {
            let phases = Phase::NAMES.iter().enumerate();
            details.extend(phases.map(|(phase, name)| {
                column(&format!("{name} s"), &|run| format!("{:.3}", run.work.phases[phase].as_secs_f64()))
            }));
        }

        let mut moved = vec![
            names(),
            column("rows shuffled", &|run| grouped(run.work.rows_shuffled)),
            column("shuffled", &|run| size(run.work.bytes_shuffled)),
            column("lookup", &|run| size(run.work.lookup_bytes)),
            column("builds", &|run| grouped(run.work.lookup_builds)),
        ];
        moved.extend(
            (!self.on_spark)
                .then(|| column("skew", &|run| run.work.skew.map_or(String::new(), |skew| format!("{skew:.2}")))),
        );
        let network = self.nodes.map(|nodes| {
            let title = format!("network on {} (estimate)", counted(nodes.into(), "node"));
            vec![names(), Shown::new(&title, self.each(|contender, run| size(network_estimate(contender, run, nodes))))]
        });
        [overall, details, moved].into_iter().chain(network).map(|columns| render(columns, on_terminal)).collect()
    }

    fn verdict(&self) -> String {
        let Some((fastest, best)) = self.medians.iter().min_by(|a, b| a.1.seconds.total_cmp(&b.1.seconds)) else {
            return String::new();
        };
        let find = |wanted| self.medians.iter().find(|(contender, _)| *contender == wanted).map(|(_, run)| run);
        let contest =
            find(Contender::Broadcast).zip(find(Contender::Shuffle)).map_or(String::new(), |(broadcast, shuffle)| {
                let moved = size(shuffle.work.bytes_shuffled);
                format!(
                    "; shuffle moved {moved} and took {:.1} times as long as broadcast",
                    shuffle.seconds / broadcast.seconds
                )
            });
        let results = if self.agree() { "the results are identical" } else { "the results DIFFER" };
        let absent: Vec<String> =
            Contender::all(self.on_spark).filter(|contender| find(*contender).is_none()).map(Contender::name).collect();
        let absent =
            if absent.is_empty() { String::new() } else { format!("Not applicable: {}.\n", absent.join(", ")) };
        format!("{absent}{} was fastest at {:.3} s{contest}; {results}.", fastest.name(), best.seconds)
    }
}
