//! Why the solver refuses a session or fails.

use super::Result;
use crate::session::{Element as Xml, Location, SessionError};
use crate::text::excerpt;

/// An error of the spectral/hp solver.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum HpError {
    /// The session is not valid, or is past a limit.
    #[error(transparent)]
    Session(#[from] SessionError),
    /// The session asks for something that would change the answer and is not implemented.
    #[error("{location}: {what} is not supported")]
    Unsupported {
        /// The setting, by its name in the file.
        what: String,
        /// Where it was set.
        location: Location,
    },
    /// Some data has a value that is not finite.
    #[error("{0} is not finite")]
    NotFinite(String),
    /// A mass or Helmholtz matrix cannot be inverted.
    #[error("the matrix of a linear solve is singular")]
    Singular,
    /// A vector is not of the solver's size.
    #[error("a state of {found} values was given for {expected} unknowns")]
    Length {
        /// The length given.
        found: usize,
        /// The number of unknowns.
        expected: usize,
    },
}

/// Fails because an element of the session is not valid.
pub(super) fn invalid<T>(at: Xml<'_>, reason: impl Into<String>) -> Result<T> {
    Err(at.error(reason).into())
}

/// Fails with "`what` is not supported".
pub(super) fn unsupported<T>(at: &Location, what: impl Into<String>) -> Result<T> {
    Err(HpError::Unsupported { what: what.into(), location: at.clone() })
}

/// Fails because this value of a property or an attribute is not supported.
pub(super) fn unsupported_value<T>(at: &Location, name: &str, value: &str) -> Result<T> {
    unsupported(at, format!("{} `{}`", excerpt(name), excerpt(value)))
}
