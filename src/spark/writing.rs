//! Has the cluster write the result as a folder of parts. Spark empties a folder before it computes what goes into it,
//! so the result is first written whole to a fresh place, and only then copied over the old one.

use anyhow::Result;

use super::refusal::refusal;
use super::results::{Query, ResultColumn};
use super::statements::View;
use super::syntax::{identifier, literal_path};
use crate::expr::sql::text;
use crate::value::types::Type;
use crate::write::Format;

const PLACE: &str = "mapside_place";

pub struct Writing {
    /// The fresh place: a hidden folder beside the result.
    #[cfg_attr(not(feature = "spark"), expect(dead_code))]
    pub draft: String,
    pub write_draft: String,
    /// Of the draft.
    pub view: View,
    pub replace: String,
    pub empty_draft: String,
}

impl Writing {
    pub fn new(query: &Query, url: &str, format: Format, gzip: bool) -> Result<Self> {
        let verbatim = "header 'true', escape '\"', ignoreLeadingWhiteSpace 'false', ignoreTrailingWhiteSpace 'false'";
        let (source, mut options) = match format {
            Format::Csv => ("csv", vec![verbatim]),
            Format::Tsv => ("csv", vec![verbatim, "sep '\\t'"]),
            Format::Jsonl => ("json", vec!["ignoreNullFields 'false'"]),
            Format::Parquet => ("parquet", vec!["compression 'snappy'"]),
            other => return Err(refusal(format!("writing {other:?} to a cluster URL").to_lowercase())),
        };
        options.extend(gzip.then_some("compression 'gzip'"));

        let (folder, name) = url.trim_end_matches('/').rsplit_once('/').unwrap_or(("", url));
        let draft_view = format!("mapside_draft_{:016x}", fastrand::u64(..));
        let draft = format!("{folder}/.{name}.{draft_view}");
        let overwrite = |url: &str| format!("INSERT OVERWRITE DIRECTORY {} USING", text(url));
        let numbered = format!(
            "SELECT *, monotonically_increasing_id() AS {PLACE} FROM ({})",
            query.sql(|at, _| format!("mapside_{at}"))
        );
        let write_draft = format!("{} parquet\n{numbered}", overwrite(&draft));
        let view =
            View::of_files(&draft_view, &format!("USING parquet OPTIONS (path {})", text(&literal_path(&draft))));

        let own: Vec<String> =
            (0..query.columns.len()).map(|at| format!("mapside_{at}")).chain([PLACE.into()]).collect();
        let mut columns = Vec::from_iter(query.has_whole_rows.then(|| format!("* EXCEPT ({})", own.join(", "))));
        for (column, own) in query.columns.iter().zip(&own) {
            columns.push(format!("{} AS {}", as_written(column, own, format), identifier(&column.output.name)));
        }
        let order = if query.is_ordered { format!(" ORDER BY {PLACE}") } else { String::new() };
        let replace = format!(
            "{} {source} OPTIONS ({})\nSELECT {} FROM {draft_view}{order}",
            overwrite(url),
            options.join(", "),
            columns.join(", ")
        );
        let empty_draft = format!("{} text\nSELECT '' WHERE false", overwrite(&draft));
        Ok(Self { draft, write_draft, view, replace, empty_draft })
    }

    pub fn statements(&self) -> [&String; 4] {
        [&self.write_draft, &self.view.statement, &self.replace, &self.empty_draft]
    }
}

/// Spark's own spelling of a timestamp in text has only milliseconds.
fn as_written(column: &ResultColumn, name: &str, format: Format) -> String {
    let is_timestamp = Type::of(&column.output.dtype) == Some(Type::Timestamp);
    if is_timestamp && format != Format::Parquet { format!("CAST({name} AS STRING)") } else { name.to_owned() }
}
