//! Replacing a file so that none is lost.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use super::format::MAGIC;
use crate::text::{follow_links, free_name};

/// Replaces the file at `path` by what `write` writes, atomically: a kill, a full disk or an error leaves the
/// previous file whole. A checkpoint replaces only a checkpoint or an empty file.
///
/// The new contents go to `path` with `.partial` appended, reach the disk, and are then renamed.
pub fn replace_file(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let path = follow_links(path.as_ref());
    let previous = path.metadata().ok();
    if previous.as_ref().is_some_and(|previous| !previous.is_file()) {
        return Err(not_a_regular_file());
    }
    let partial = partial_path(&path)?;
    let file = File::create_new(&partial)?;
    let written = (|| {
        if let Some(previous) = previous {
            // Not every file system has permissions.
            _ = file.set_permissions(previous.permissions());
        }
        let mut out = BufWriter::new(file);
        write(&mut out)?;
        out.into_inner()?.sync_all()?;
        if first_bytes(&partial).is_ok_and(|bytes| bytes == MAGIC) {
            check_checkpoint_path(&path)?;
        }
        fs::rename(&partial, &path)
    })();
    if written.is_err() {
        _ = fs::remove_file(&partial);
    } else if let Some(folder) = path.parent() {
        // Not every system can flush a folder, and the file is whole either way.
        _ = File::open(folder.join(".")).and_then(|folder| folder.sync_all());
    }
    written
}

/// Fails if a checkpoint may not replace what is at `path`: anything but a checkpoint or an empty file.
///
/// [`replace_file`] checks this too. Ask before a long run, so that it does not fail at its end.
pub fn check_checkpoint_path(path: impl AsRef<Path>) -> io::Result<()> {
    match path.as_ref().metadata() {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        Err(error) => Err(error),
        Ok(found) if !found.is_file() => Err(not_a_regular_file()),
        Ok(_) if MAGIC.starts_with(&first_bytes(path.as_ref())?) => Ok(()),
        Ok(_) => Err(io::Error::new(
            ErrorKind::AlreadyExists,
            "it exists and is not a checkpoint, so it is not replaced",
        )),
    }
}

fn not_a_regular_file() -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, "it exists and is not a regular file")
}

fn first_bytes(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAGIC.len() as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// An unused name for the new contents. It removes a checkpoint that a kill has left there, and no other file.
fn partial_path(path: &Path) -> io::Result<PathBuf> {
    let mut usual = path.as_os_str().to_owned();
    usual.push(".partial");
    if fs::symlink_metadata(&usual).is_ok_and(|found| found.is_file())
        && check_checkpoint_path(&usual).is_ok()
    {
        fs::remove_file(&usual)?;
    }
    Ok(free_name(path, "partial"))
}
