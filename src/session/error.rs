//! What can be wrong with a session, and where.

use std::fmt;
use std::sync::Arc;

use crate::expr::ExprError;
use crate::scheme::SchemeError;
use crate::text::{TextError, did_you_mean, excerpt, nearest};

/// Where something was written: a file and line, or an override.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    file: Arc<str>,
    line: Option<usize>,
}

impl Location {
    pub(super) fn new(file: impl Into<Arc<str>>, line: Option<usize>) -> Self {
        Self { file: file.into(), line }
    }

    /// The origin of a value that was set from outside the files, as by `-P` or `-I`.
    pub(super) fn of_override(name: &str) -> Self {
        Self::new(format!("the override of {}", excerpt(name)), None)
    }

    /// The file as it was named, or a description of another origin.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// An error for something written here that is not valid.
    pub fn error(&self, reason: impl Into<String>) -> SessionError {
        self.error_from(SessionErrorKind::Invalid(reason.into()))
    }

    /// An "unknown `what` `name`" error, such as "unknown variable `w`". It suggests the nearest `known` names.
    pub fn unknown<S: AsRef<str>>(
        &self,
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = S>,
    ) -> SessionError {
        let nearest = nearest(name, known).iter().map(|name| excerpt(name)).collect();
        self.error_from(SessionErrorKind::Unknown { what: what.to_owned(), name: excerpt(name), nearest })
    }

    pub(super) fn missing(&self, what: impl Into<String>) -> SessionError {
        self.error_from(SessionErrorKind::Missing(what.into()))
    }

    pub(super) fn error_from(&self, kind: impl Into<SessionErrorKind>) -> SessionError {
        SessionError(Box::new((self.clone(), kind.into())))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        self.line.map_or(Ok(()), |line| write!(f, ":{line}"))
    }
}

/// An error in a session. It prints as `file:line: cause`.
#[derive(Debug, thiserror::Error)]
#[error("{}: {}", .0.0, .0.1)]
pub struct SessionError(Box<(Location, SessionErrorKind)>);

impl SessionError {
    /// Where the error is.
    pub fn location(&self) -> &Location {
        &self.0.0
    }

    /// What is wrong.
    pub fn kind(&self) -> &SessionErrorKind {
        &self.0.1
    }
}

/// The kinds of [`SessionError`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SessionErrorKind {
    /// The file cannot be read as text.
    #[error(transparent)]
    Text(#[from] TextError),
    /// The XML is malformed in a part that is needed.
    #[error("{0}")]
    Xml(String),
    /// The file is past a limit.
    #[error("the file is past the limit of {limit} {what}")]
    Limit {
        /// What is counted.
        what: &'static str,
        /// The most allowed.
        limit: usize,
    },
    /// An expression is not valid.
    #[error(transparent)]
    Expression(#[from] ExprError),
    /// The scheme is unknown or not valid.
    #[error(transparent)]
    Scheme(#[from] SchemeError),
    /// Something that is needed is absent.
    #[error("{0} is missing")]
    Missing(String),
    /// A name is not one of those allowed here.
    #[error("unknown {what} `{name}`{}", did_you_mean(nearest))]
    Unknown {
        /// What kind of name was expected.
        what: String,
        /// The name.
        name: String,
        /// Known names that resemble it.
        nearest: Vec<String>,
    },
    /// A setting is out of range, repeated or ambiguous.
    #[error("{0}")]
    Invalid(String),
}
