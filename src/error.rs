//! The failures that callers tell apart. Everything else is a plain `anyhow` error.

use std::fmt;

/// The request is wrong, whatever the data holds.
#[derive(Debug)]
pub struct Usage(pub String);

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

/// Like `anyhow!`, for a [`Usage`] error.
macro_rules! usage {
    ($($message:tt)*) => {
        anyhow::Error::new($crate::error::Usage(format!($($message)*)))
    };
}
pub(crate) use usage;

/// Fewer rows matched than `--min-match` asks for.
#[derive(Debug)]
pub struct BelowMinMatch(pub String);

impl fmt::Display for BelowMinMatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for BelowMinMatch {}

/// Stops a scan whose remaining rows nobody needs.
#[derive(Debug)]
pub struct Enough;

impl fmt::Display for Enough {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("enough rows")
    }
}

impl std::error::Error for Enough {}

/// Runs `work`, turning a panic into an error: the decoders of binary formats panic on some damaged files.
pub fn contain<T>(work: impl FnOnce() -> anyhow::Result<T>) -> anyhow::Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = (panic.downcast_ref::<String>().map(String::as_str))
            .or(panic.downcast_ref::<&str>().copied())
            .unwrap_or("no details");
        Err(anyhow::anyhow!("unexpected failure: {message}"))
    })
}
