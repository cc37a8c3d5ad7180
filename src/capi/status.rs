//! Status codes, and the library's errors as codes with messages.

use std::ffi::c_int;
use std::fmt::Display;

use crate::session::SessionError;
use crate::tableau::TableauError;
use crate::{Cause, Error, SchemeError};

/// Success. From a callback: go on.
pub const GLMSTEP_OK: c_int = 0;
/// From a monitor or an event handler: stop here. From an integration: it was stopped, and may be resumed.
pub const GLMSTEP_STOP: c_int = 1;
/// From a monitor or an event handler: the equation has changed, so the history restarts.
pub const GLMSTEP_RESTART: c_int = 2;
/// From `glmstep_advance`: there is further to go.
pub const GLMSTEP_RUNNING: c_int = 3;
/// The integration failed, and the solution is the last good one. From a callback: give up.
pub const GLMSTEP_FAILED: c_int = -1;
/// A null pointer, a wrong size, a value out of range, or a call at the wrong moment.
pub const GLMSTEP_INVALID: c_int = -2;
/// The scheme's name, file or coefficients, or the session file, are refused.
pub const GLMSTEP_BAD_SCHEME: c_int = -3;
/// The scheme needs an operator that was not given.
pub const GLMSTEP_MISSING_OPERATOR: c_int = -4;
/// The scheme is not sound for this problem or request.
pub const GLMSTEP_UNSUPPORTED: c_int = -5;
/// A checkpoint cannot be written or read.
pub const GLMSTEP_BAD_CHECKPOINT: c_int = -6;
/// A fault in the library. The handle's solution is lost.
pub const GLMSTEP_INTERNAL: c_int = -7;
/// From an operator: a smaller step may succeed. From a fixed step: it failed in such a way.
pub const GLMSTEP_RETRY: c_int = -100;

/// A status below zero, and its message.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{1}")]
pub(super) struct Failure(pub c_int, pub String);

pub(super) type Result<T = ()> = std::result::Result<T, Failure>;

pub(super) fn invalid(reason: impl Display) -> Failure {
    Failure(GLMSTEP_INVALID, reason.to_string())
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        // A hook's failure already has its status and message.
        if let Some(Cause::Operator { error, .. }) = error.cause()
            && let Some(failure) = error.inner().downcast_ref::<Self>()
        {
            return failure.clone();
        }
        let status = match &error {
            Error::Invalid { .. } => GLMSTEP_INVALID,
            Error::MissingOperator { .. } => GLMSTEP_MISSING_OPERATOR,
            Error::Unsupported { .. } => GLMSTEP_UNSUPPORTED,
            Error::Checkpoint(_) => GLMSTEP_BAD_CHECKPOINT,
            _ if error.cause().is_some_and(|cause| cause.may_retry()) => GLMSTEP_RETRY,
            _ => GLMSTEP_FAILED,
        };
        Self(status, error.to_string())
    }
}

macro_rules! bad_scheme {
    ($($error:ty),*) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self(GLMSTEP_BAD_SCHEME, error.to_string())
            }
        }
    )*};
}

bad_scheme!(SchemeError, SessionError, TableauError);
