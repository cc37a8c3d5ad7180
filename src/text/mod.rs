//! Reading text files, resolving paths, and quoting input and suggesting names in error messages.

mod file;
mod message;
mod path;

pub use file::TextError;
pub(crate) use file::read;
pub use message::{did_you_mean, excerpt, nearest};
pub use path::{follow_links, free_name};
