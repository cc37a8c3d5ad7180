//! The one handle: its life, its message, and the guard that every call passes through.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::callbacks::Tables;
use super::hooks::HostHooks;
use super::logging::Listener;
use super::status::{Failure, GLMSTEP_INTERNAL, GLMSTEP_INVALID, GLMSTEP_OK, Result, invalid};
use crate::drive::{Control, Integrator};
use crate::session::Session;
use crate::{Closures, Options, Solution, TimeIntegrationScheme};

/// What a handle points to.
pub struct glmstep_integrator {
    /// Borrowed for the length of a call, so that a callback which calls back in is refused.
    host: RefCell<Host>,
    message: RefCell<CString>,
}

/// A scheme, an equation and their solution.
#[repr(transparent)]
pub struct glmstep_handle(*mut glmstep_integrator);

#[derive(Default)]
pub(super) struct Host {
    pub scheme: Option<(TimeIntegrationScheme, CString)>,
    pub session: Option<Session>,
    pub operators: Closures<'static>,
    pub hooks: HostHooks,
    pub listener: Listener,
    pub tables: Tables,
    pub options: Options,
    pub control: Control,
    /// Whether `control` has a step.
    pub has_step: bool,
    pub run: Option<Run>,
    /// From the checkpoint that was last restored.
    pub attachment: Vec<u8>,
}

/// With neither a step nor tolerances, the host can only take steps of its own.
#[allow(clippy::large_enum_variant)]
pub(super) enum Run {
    Stepped(Solution),
    Driven(Integrator),
}

impl Run {
    pub fn solution(&mut self) -> &mut Solution {
        match self {
            Self::Stepped(solution) => solution,
            Self::Driven(integrator) => integrator.solution_mut(),
        }
    }
}

pub(super) fn started<T>(run: Option<T>) -> Result<T> {
    run.ok_or_else(|| invalid("there is no solution: call `glmstep_start` first"))
}

/// Applies a method that takes its builder by value.
pub(super) fn rebuild<T: Default>(builder: &mut T, change: impl FnOnce(T) -> T) {
    *builder = change(std::mem::take(builder));
}

pub(super) fn c_string(text: impl ToString) -> CString {
    CString::new(text.to_string().replace('\0', " ")).unwrap_or_default()
}

impl glmstep_handle {
    fn get(&self) -> Option<&glmstep_integrator> {
        // SAFETY: a handle is null, or came from `glmstep_create`, is not destroyed, and is on one thread at a time.
        unsafe { self.0.as_ref() }
    }

    /// Does the work of a call, and turns an error or a panic into a status and a message.
    pub(super) fn status(&self, work: impl FnOnce(&mut Host) -> Result<c_int>) -> c_int {
        let Some(integrator) = self.get() else { return GLMSTEP_INVALID };
        let result = match integrator.host.try_borrow_mut() {
            Ok(mut host) => {
                let listener = host.listener;
                let caught = listener.during(|| catch_unwind(AssertUnwindSafe(|| work(&mut host))));
                caught.unwrap_or_else(|panic| {
                    host.run = None;
                    let reason =
                        panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
                    let reason = reason.unwrap_or("unknown");
                    Err(Failure(GLMSTEP_INTERNAL, format!("a fault in glmstep: {reason}")))
                })
            }
            Err(_) => Err(invalid("a callback cannot use the handle that called it")),
        };
        result.unwrap_or_else(|Failure(status, message)| {
            integrator.message.replace(c_string(message));
            status
        })
    }

    pub(super) fn call(&self, work: impl FnOnce(&mut Host) -> Result) -> c_int {
        self.status(|host| work(host).map(|()| GLMSTEP_OK))
    }

    /// A call that a running solution would not notice.
    pub(super) fn set(&self, work: impl FnOnce(&mut Host) -> Result) -> c_int {
        self.call(|host| match host.run {
            Some(_) => Err(invalid("settings are fixed once started: call `glmstep_reset` first")),
            None => work(host),
        })
    }

    /// A call on the running solution.
    pub(super) fn solve(&self, work: impl FnOnce(&mut Solution, &mut Closures) -> Result) -> c_int {
        self.call(|host| work(started(host.run.as_mut())?.solution(), &mut host.operators))
    }
}

/// The library's version, as "major.minor.patch".
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// A new handle, with no scheme and no operators.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_create() -> glmstep_handle {
    let integrator = glmstep_integrator { host: RefCell::default(), message: RefCell::default() };
    glmstep_handle(Box::into_raw(Box::new(integrator)))
}

/// Frees a handle, which may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_destroy(handle: glmstep_handle) -> c_int {
    if handle.0.is_null() {
        return GLMSTEP_OK;
    }
    let status = handle.call(|host| Ok(*host = Host::default()));
    if status == GLMSTEP_OK {
        // SAFETY: it came from `Box::into_raw`, no call on it is under way, and the host does not use it again.
        drop(unsafe { Box::from_raw(handle.0) });
    }
    status
}

/// Why the last failing call on this handle failed. Never null. It holds until the next failure.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_message(handle: glmstep_handle) -> *const c_char {
    handle.get().map_or(c"the handle is null".as_ptr(), |integrator| integrator.message.borrow().as_ptr())
}

/// Drops the solution and keeps the settings, which may then be changed.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_reset(handle: glmstep_handle) -> c_int {
    handle.call(|host| Ok(host.run = None))
}
