//! The files that a run reads and writes, so that it uses none for two things.

use std::path::{Path, PathBuf};

use super::output::cannot_write;
use super::{Result, RunError};
use crate::text::follow_links;

/// Whether two paths lead to one file, also by links or before it exists.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    #[cfg(unix)]
    if let (Ok(a), Ok(b)) = (a.metadata(), b.metadata()) {
        use std::os::unix::fs::MetadataExt;
        return (a.dev(), a.ino()) == (b.dev(), b.ino());
    }
    follow_links(a) == follow_links(b)
}

pub struct Claims(Vec<PathBuf>);

impl Claims {
    pub fn new(inputs: &[PathBuf]) -> Self {
        Self(inputs.into())
    }

    /// Adds a file that the run will write. A device or a pipe may serve many times.
    pub fn add(&mut self, path: &Path) -> Result<()> {
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Ok(());
        }
        if let Some(other) = self.0.iter().find(|other| is_same_file(other, path)) {
            return Err(Self::conflict(path, other));
        }
        self.0.push(path.into());
        Ok(())
    }

    /// Refuses a family of files in advance, if one that `is_member` is in use. It is asked of paths without links.
    pub fn check_family(&self, is_member: impl Fn(&Path) -> bool) -> Result<()> {
        match self.0.iter().find(|path| is_member(&follow_links(path))) {
            Some(path) => Err(Self::conflict(path, path)),
            None => Ok(()),
        }
    }

    fn conflict(path: &Path, other: &Path) -> RunError {
        let alias = if path == other { String::new() } else { format!(", as {}", other.display()) };
        cannot_write(path, format_args!("the run uses that file for something else{alias}"))
    }
}
