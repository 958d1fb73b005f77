//! A scratch folder in which shell lines run with `mapside` on the path.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_mapside");

pub fn project() -> PathBuf {
    // Read at run time, since the build may have been made from another checkout.
    std::env::var_os("CARGO_MANIFEST_DIR").expect("run the tests through cargo").into()
}

pub struct Scratch(TempDir);

#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `b.csv` and `l.csv`.
    pub fn pair(big: impl AsRef<[u8]>, lookup: impl AsRef<[u8]>) -> Self {
        Self::new().file("b.csv", big).file("l.csv", lookup)
    }

    /// With a copy of the project's `data` and `queries`.
    pub fn with_samples() -> Self {
        let scratch = Self::new();
        scratch.ok(&format!("cp -R '{0}/data' '{0}/queries' .", project().display()));
        scratch
    }

    /// With a copy of the files in `tests/data`.
    pub fn with_test_data() -> Self {
        let scratch = Self::new();
        scratch.ok(&format!("cp '{}'/tests/data/* .", project().display()));
        scratch
    }

    pub fn file(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn run(&self, script: &str) -> Run {
        let path = format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("bash");
        command
            .args(["-o", "pipefail", "-c", script])
            .current_dir(self.0.path())
            .env("PATH", path)
            .stdin(Stdio::null());
        let output = command.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Run { code: output.status.code().unwrap_or(-1), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    /// The stdout of a script that must succeed.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.run(script).exits(0).stdout
    }

    /// The stdout of `mapside join b.csv l.csv` with these flags.
    #[track_caller]
    pub fn join(&self, flags: &str) -> String {
        self.try_join(flags).exits(0).stdout
    }

    pub fn try_join(&self, flags: &str) -> Run {
        self.run(&format!("mapside join b.csv l.csv {flags}"))
    }
}

impl Run {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert!(self.code == code && !self.stderr.contains("unexpected failure"), "wanted exit {code}: {self:?}");
        self
    }

    #[track_caller]
    pub fn says(self, phrases: &[&str]) -> Self {
        phrases
            .iter()
            .for_each(|phrase| assert!(self.stderr.contains(phrase), "stderr lacks {phrase:?}: {}", self.stderr));
        self
    }

    #[track_caller]
    pub fn prints(self, stdout: &str) -> Self {
        assert_eq!(self.stdout, stdout, "stderr: {}", self.stderr);
        self
    }
}

pub fn encoded(text: &str, label: &str) -> Vec<u8> {
    match label {
        "utf-16" => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(text).0.into_owned(),
    }
}
