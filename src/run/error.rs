//! Why a run gives no report.

use std::io;
use std::path::PathBuf;

use crate::SchemeError;
use crate::models::hp::HpError;
use crate::session::SessionError;

/// The result of a run.
pub type Result<T, E = RunError> = std::result::Result<T, E>;

/// Why a run gives no report. It prints as the command's message, so it names an option by its flag.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RunError {
    /// The session cannot be read, or is not valid.
    #[error(transparent)]
    Session(#[from] SessionError),
    /// The name of the scheme is unknown, or its file is not valid.
    #[error(transparent)]
    Scheme(#[from] SchemeError),
    /// The spectral/hp solver refuses the session.
    #[error(transparent)]
    Hp(#[from] HpError),
    /// The scheme does not suit the problem, or a step failed.
    #[error(transparent)]
    Integration(#[from] crate::Error),
    /// Other bad input, such as an option, a path that cannot be written or a checkpoint that does not fit.
    #[error("{0}")]
    Input(String),
    /// Writing a result failed.
    #[error("cannot write {}: {source}", path.display())]
    Write {
        /// The file.
        path: PathBuf,
        /// The operating system's error.
        source: io::Error,
    },
    /// Another failure on good input, such as a study in which no run succeeds.
    #[error("{0}")]
    Failed(String),
    /// The [`Monitor`](super::Monitor) interrupted the run.
    #[error("{0}")]
    Interrupted(String),
}

impl RunError {
    /// Whether the input is at fault, for which the command's exit status is 2.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Session(_) | Self::Scheme(_) | Self::Hp(_) | Self::Input(_) => true,
            Self::Integration(error) => error.cause().is_none(),
            Self::Write { .. } | Self::Failed(_) | Self::Interrupted(_) => false,
        }
    }
}
