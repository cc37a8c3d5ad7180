//! The files that a run writes.

mod csv;
mod vtu;
mod writer;

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

pub use self::writer::{Paths, Writer};
use super::{Result, RunError};

/// A path that was found writable, so that a long run does not fail at its end for a mistyped one.
#[derive(Clone, Debug)]
pub struct OutputFile(PathBuf);

impl OutputFile {
    /// Tries the path, and leaves it as it was.
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let tried = match File::create_new(path) {
            Ok(_) => std::fs::remove_file(path),
            // Opening a pipe would wait for its reader, and closing it would send that reader away.
            Err(_) if path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir()) => Ok(()),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                OpenOptions::new().append(true).create(true).open(path).map(drop)
            }
            Err(error) => Err(error),
        };
        tried.map_err(|error| RunError::Input(format!("cannot write {}: {error}", path.display())))?;
        Ok(Self(path.into()))
    }

    /// The path.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Replaces the file's contents.
    pub fn write(&self, contents: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
        let written = File::create(&self.0).map(BufWriter::new).and_then(|mut out| {
            contents(&mut out)?;
            out.flush()
        });
        written.map_err(|error| self.error(error))
    }

    pub(super) fn error(&self, source: io::Error) -> RunError {
        RunError::Write { path: self.0.clone(), source }
    }
}

/// Where a restarted run takes up the files of the run before it.
#[derive(Clone, Copy, Debug)]
struct RestartPoint {
    time: f64,
    /// The direction of the run.
    sign: f64,
}

impl RestartPoint {
    /// Whether what was written for the time `t` is kept.
    fn keeps(self, t: f64) -> bool {
        (self.time - t) * self.sign >= 0.0
    }
}
