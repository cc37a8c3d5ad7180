//! Reading text files, and quoting input and suggesting names in error messages.

mod file;
mod message;

pub use file::TextError;
pub(crate) use file::read;
pub use message::{did_you_mean, excerpt, nearest};
