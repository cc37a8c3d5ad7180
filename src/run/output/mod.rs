//! The files that a run writes.

mod csv;
mod field_series;
mod kind;
mod time_series;
mod vtu;
mod writer;

use std::fmt::Display;
use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use self::kind::Kind;
pub use self::writer::{Origin, Paths, Writer};
use super::{Result, RunError};
use crate::text::{follow_links, free_name};

/// What is added to the name of a file that is kept beside the one that replaces it.
pub const KEPT_SUFFIX: &str = "previous";

/// A path that was found writable, so that a long run does not fail at its end for a mistyped one.
#[derive(Clone, Debug)]
pub struct OutputFile(PathBuf);

impl OutputFile {
    /// Tries the path, and leaves it as it was.
    ///
    /// If it ends in `.csv`, `.vtu`, `.pvd` or `.svg`, a file that is there must be of that kind, or empty.
    pub fn new(path: impl AsRef<Path>) -> Result<Self> {
        let file = Self::of_any_kind(path.as_ref())?;
        file.check_kind().map(|()| file)
    }

    fn check_kind(&self) -> Result<()> {
        let path = self.path();
        match Kind::of(path).filter(|_| path.is_file()) {
            Some(kind) if !kind.may_replace(path).map_err(|error| cannot_write(path, error))? => {
                Err(cannot_write(
                    path,
                    format_args!("it exists and is not {}, so it is not replaced", kind.name()),
                ))
            }
            _ => Ok(()),
        }
    }

    /// Tries the path, whatever it holds.
    pub(super) fn of_any_kind(path: &Path) -> Result<Self> {
        let tried = match path.metadata() {
            // Opening a pipe would wait for its reader, and closing it would send that reader away.
            Ok(found) if !found.is_file() && !found.is_dir() => Ok(()),
            Ok(_) => OpenOptions::new().append(true).open(path).map(drop),
            Err(_) => {
                let target = if path.is_symlink() { follow_links(path) } else { path.into() };
                File::create_new(&target).map(drop).and_then(|()| fs::remove_file(&target))
            }
        };
        tried.map_err(|error| cannot_write(path, error))?;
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

    /// Copies the file to an unused name beside it, and returns that.
    pub(super) fn keep_copy(&self) -> io::Result<PathBuf> {
        let kept = free_name(&self.0, KEPT_SUFFIX);
        fs::copy(&self.0, &kept)
            .and_then(|_| File::open(&kept)?.sync_all())
            .inspect_err(|_| _ = fs::remove_file(&kept))?;
        Ok(kept)
    }

    pub(super) fn error(&self, source: io::Error) -> RunError {
        RunError::Write { path: self.0.clone(), source }
    }

    /// Why a restarted run does not go on with this file.
    fn cannot_continue(&self, reason: impl Display) -> RunError {
        RunError::Input(format!(
            "cannot continue {}: {reason}. It is left as it is; move it away, or give --output another name",
            self.0.display()
        ))
    }
}

pub fn cannot_write(path: &Path, reason: impl Display) -> RunError {
    RunError::Input(format!("cannot write {}: {reason}", path.display()))
}

/// Some entries of a run's series. A checkpoint holds them, so that a restart knows its own files.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Marks {
    /// The bits of the time and the leading variables in the last row of the time series; empty before the first.
    row: Vec<u64>,
    /// The same for a few earlier rows, since different runs may settle on one state.
    #[serde(default)]
    earlier: EarlierRows,
    /// The checksum of the last file in the series of fields.
    field: Option<u32>,
}

/// Rows of a time series from its start, each as the bits of the time and the leading variables.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
struct EarlierRows {
    rows: Vec<Vec<u64>>,
    /// The rows that have been offered, and the number of the next that is kept.
    count: u64,
    next: u64,
}

impl EarlierRows {
    /// The gap to the next row that is kept is the rows so far over this, so a billion rows leave under a hundred.
    const ROWS_PER_GAP: u64 = 4;
    /// So many variables of each are kept.
    const MAX_VALUES: usize = 100;

    fn offer(&mut self, time: f64, state: &[f64]) {
        if self.count >= self.next {
            let values = [&time].into_iter().chain(state.iter().take(Self::MAX_VALUES));
            self.rows.push(values.map(|value| value.to_bits()).collect());
            self.next = self.count.saturating_add(self.count / Self::ROWS_PER_GAP);
        }
        self.count = self.count.saturating_add(1);
    }
}

/// Where a restarted run takes up the files of the run before it.
#[derive(Clone, Copy, Debug)]
struct RestartPoint<'a> {
    time: f64,
    state: &'a [f64],
    /// The direction of the run.
    sign: f64,
    /// `None` if the checkpoint has none.
    marks: Option<&'a Marks>,
}

impl RestartPoint<'_> {
    /// Whether the time `t` has been reached.
    fn has_reached(self, t: f64) -> bool {
        (self.time - t) * self.sign >= 0.0
    }
}
