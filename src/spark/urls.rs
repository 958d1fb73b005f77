//! Paths as a cluster sees them.

use std::path::Path;

use anyhow::Result;

use crate::error::usage;

/// The URL at which a cluster finds `path`. A plain path must be the same on every node.
pub fn url_of(path: &Path) -> Result<String> {
    let shown = path.to_string_lossy();
    Ok(if crate::job::is_url(&shown) {
        shown.into_owned()
    } else {
        format!("file://{}", std::path::absolute(path)?.display())
    })
}

/// Fails if writing `output`, which replaces a whole folder, would touch the big table.
pub fn protect_input(input: &Path, output: &str) -> Result<()> {
    let plain = |url: &str| {
        let (scheme, rest) = url.split_once("://").unwrap_or(("file", url));
        let path = if scheme == "file" { Path::new(rest).canonicalize().unwrap_or(rest.into()) } else { rest.into() };
        // The same cluster can be named in several ways, so only the paths are compared.
        path.components().skip(1).collect::<std::path::PathBuf>()
    };
    let (input, written) = (plain(&url_of(input)?), plain(output));
    let matches_pattern =
        glob::Pattern::new(&input.to_string_lossy()).is_ok_and(|pattern| pattern.matches_path(&written));
    if input.starts_with(&written) || written.starts_with(&input) || matches_pattern {
        return Err(usage!("{output} would overwrite the input; choose another name"));
    }
    Ok(())
}
