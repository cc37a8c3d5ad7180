//! Where a path leads, and names for files beside it.

use std::path::{Path, PathBuf};

/// Linux gives up on a chain of this many symbolic links.
const MAX_LINKS: usize = 40;

/// The absolute path, without symbolic links, of the file that writing to `path` reaches. It need not exist yet.
pub fn follow_links(path: &Path) -> PathBuf {
    let mut path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    for _ in 0..MAX_LINKS {
        let Ok(target) = path.read_link() else { break };
        path.pop();
        path.push(target);
    }
    let within_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    within_folder().unwrap_or(path)
}

/// The first of `PATH.suffix`, `PATH.suffix-2`, `PATH.suffix-3`, … that does not exist.
pub fn free_name(path: &Path, suffix: &str) -> PathBuf {
    let mut number = 1;
    loop {
        let mut name = path.as_os_str().to_owned();
        name.push(if number == 1 { format!(".{suffix}") } else { format!(".{suffix}-{number}") });
        if std::fs::symlink_metadata(&name).is_err() {
            return name.into();
        }
        number += 1;
    }
}
