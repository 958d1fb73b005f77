//! Paths as a cluster sees them.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::error::usage;
use crate::read::parts;

/// More are taken to match anything.
const MOST_ALTERNATIVES: usize = 10_000;

/// The URL at which a cluster finds `path`. A plain path must be the same on every node.
pub fn url_of(path: &Path) -> Result<String> {
    let shown = path.to_string_lossy();
    Ok(if crate::job::is_url(&shown) {
        shown.into_owned()
    } else {
        format!("file://{}", std::path::absolute(path)?.display())
    })
}

/// A URL in the one form that all its spellings share.
pub struct Place {
    file_system: String,
    /// Empty for the cluster's default, which may be any.
    host: String,
    pub segments: Vec<String>,
}

impl Place {
    pub fn of(url: &str) -> Self {
        let (scheme, rest) = url.split_once(':').unwrap_or(("file", url));
        let (authority, path) =
            rest.strip_prefix("//").map_or(("", rest), |rest| rest.split_once('/').unwrap_or((rest, "")));
        let scheme = scheme.to_lowercase();
        let file_system = match scheme.as_str() {
            "s3a" | "s3n" => "s3",
            "webhdfs" | "swebhdfs" | "viewfs" => "hdfs",
            "abfss" | "wasb" | "wasbs" => "abfs",
            other => other,
        };
        // One store answers on several ports, and Azure's under two names.
        let host = authority.to_lowercase().replace(".blob.", ".dfs.");
        let host =
            host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(&host[..], |(host, _)| host);
        let mut segments = Vec::new();
        for segment in path.split('/') {
            match segment {
                "" | "." => {}
                ".." => drop(segments.pop()),
                _ => segments.push(segment.to_owned()),
            }
        }
        let host = if ["file", "viewfs"].contains(&scheme.as_str()) { "" } else { host };
        Self { file_system: file_system.into(), host: host.into(), segments }
    }

    /// With the links followed that this machine has on its path.
    fn resolved(mut self) -> Self {
        let path: PathBuf = ["/"].into_iter().chain(self.segments.iter().map(String::as_str)).collect();
        let real =
            path.ancestors().find_map(|start| Some(start.canonicalize().ok()?.join(path.strip_prefix(start).ok()?)));
        if let Some(real) = real.filter(|_| self.file_system == "file") {
            self.segments = real.iter().skip(1).map(|segment| segment.to_string_lossy().into_owned()).collect();
        }
        self
    }

    /// Whether something that this pattern can match is `other`, lies within it, or holds it.
    fn overlaps(&self, other: &Self) -> bool {
        let is_same_host = self.host == other.host || self.host.is_empty() || other.host.is_empty();
        let pairs = self.segments.iter().take_while(|segment| *segment != "**").zip(&other.segments);
        self.file_system == other.file_system
            && is_same_host
            && pairs.into_iter().all(|(pattern, name)| matches(pattern, name))
    }
}

/// For one segment of a Hadoop pattern without braces. A pattern that is not understood matches.
pub fn matches(pattern: &str, name: &str) -> bool {
    let (mut rewritten, mut characters) = (String::new(), pattern.chars());
    while let Some(c) = characters.next() {
        match c {
            '\\' => rewritten += &glob::Pattern::escape(&characters.next().unwrap_or(c).to_string()),
            '^' if rewritten.ends_with('[') => rewritten.push('!'),
            _ => rewritten.push(c),
        }
    }
    pattern == name || glob::Pattern::new(&rewritten).ok().is_none_or(|pattern| pattern.matches(name))
}

/// Each pattern that one with `{a,b}` stands for.
pub fn alternatives(pattern: &str) -> Vec<String> {
    let (mut waiting, mut done) = (vec![pattern.to_owned()], Vec::new());
    while let Some(pattern) = waiting.pop() {
        match first_braces(&pattern) {
            None => done.push(pattern),
            Some(marks) if waiting.len() + done.len() > MOST_ALTERNATIVES => {
                let folder = pattern[..marks[0]].rsplit_once('/').map_or("", |(folder, _)| folder);
                done.push(format!("{folder}/**"));
            }
            Some(marks) => {
                let (before, after) = (&pattern[..marks[0]], &pattern[marks[marks.len() - 1] + 1..]);
                waiting
                    .extend(marks.windows(2).map(|ends| format!("{before}{}{after}", &pattern[ends[0] + 1..ends[1]])));
            }
        }
    }
    done
}

/// Where the first braces open, have their own commas, and close.
fn first_braces(pattern: &str) -> Option<Vec<usize>> {
    let (mut marks, mut depth, mut bytes) = (Vec::new(), 0, pattern.bytes().enumerate());
    while let Some((at, byte)) = bytes.next() {
        match (byte, depth) {
            (b'\\', _) => drop(bytes.next()),
            (b'{', 0) => (marks, depth) = (vec![at], 1),
            (b'{', _) => depth += 1,
            (b',', 1) => marks.push(at),
            (b'}', 1) => return Some([marks, vec![at]].concat()),
            (b'}', 2..) => depth -= 1,
            _ => {}
        }
    }
    None
}

/// Fails if writing `output`, which replaces a whole folder, could touch `input` or become a part of it.
pub fn protect_input(input: &Path, output: &str) -> Result<()> {
    let url = url_of(input)?;
    let mut inputs = alternatives(&url);
    // A file that the input stands for may be a link to anywhere.
    let files = url.strip_prefix("file://").and_then(|path| parts::files(path.as_ref()).ok()).unwrap_or_default();
    inputs.extend(files.read.iter().map(|file| format!("file://{}", file.display())));
    inputs.push(url);
    let written = [Place::of(output), Place::of(output).resolved()];
    let mut read = inputs.iter().flat_map(|input| [Place::of(input), Place::of(input).resolved()]);
    if read.any(|read| written.iter().any(|written| read.overlaps(written))) {
        return Err(usage!(
            "{output} would overwrite the input {}, or lie within it; choose another name",
            input.display()
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_output_may_not_overlap_an_input() {
        for (input, output, overlaps) in [
            ("file:///d/in/*/part.csv", "file:///d/in/a.csv", true),
            ("file:///d/in/*/part.csv", "file:///d/out/a.csv", false),
            ("/d/in/*.tsv", "file://localhost/d/in/a.csv", false),
            ("/d/**/part.csv", "file://localhost/d/in/x/y/a.csv", true),
            ("s3a://one/x.csv", "s3a://two/x.csv", false),
            ("s3a://one/x.csv", "gs://one/x.csv", false),
            ("s3a://one/x.csv/part-1", "S3://One//y/../x.csv/", true),
            ("s3a://one/in", "s3a://one/in/a.csv", true),
            ("s3a://one/in", "s3a://one/in2/a.csv", false),
            ("hdfs:///d/a.csv", "hdfs://namenode:8020/d/a.csv", true),
            ("hdfs://namenode/d/a.csv", "webhdfs://namenode:9870/d/a.csv", true),
            ("hdfs://n/{a,b/{c,d}}.csv", "hdfs://n/b/d.csv", true),
            ("hdfs://n/{a,b/{c,d}}.csv", "hdfs://n/b/e.csv", false),
            ("hdfs://n/[^a].csv", "hdfs://n/b.csv", true),
            ("hdfs://n/[^a].csv", "hdfs://n/a.csv", false),
            (r"hdfs://n/\{a\}\*.csv", "hdfs://n/{a}*.csv", true),
            (r"hdfs://n/\*.csv", "hdfs://n/a.csv", false),
        ] {
            assert_eq!(protect_input(input.as_ref(), output).is_err(), overlaps, "{input} and {output}");
        }
    }
}
