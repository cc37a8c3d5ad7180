//! The library's log, for the handle whose call gave rise to it.

use std::cell::Cell;
use std::ffi::{c_char, c_int, c_void};
use std::sync::OnceLock;

use log::{Level, LevelFilter, Log, Metadata, Record};

use super::arguments::{given, unknown};
use super::handle::{c_string, glmstep_handle};
use super::status::{Failure, GLMSTEP_UNSUPPORTED};

/// Something that may make the result other than was meant.
pub const GLMSTEP_LOG_WARNING: c_int = 1;
/// The start of a solution.
pub const GLMSTEP_LOG_INFO: c_int = 2;
/// Rejected steps, events and the like.
pub const GLMSTEP_LOG_DEBUG: c_int = 3;

/// Gets a message with its `GLMSTEP_LOG_*`. The text holds until it returns, and its status is not used.
pub type glmstep_log_fn =
    Option<unsafe extern "C" fn(context: *mut c_void, level: c_int, message: *const c_char) -> c_int>;

/// Where the messages of a handle go.
#[derive(Clone, Copy)]
pub(super) struct Listener {
    function: glmstep_log_fn,
    context: *mut c_void,
    level: Level,
}

impl Listener {
    const NONE: Self = Self { function: None, context: std::ptr::null_mut(), level: Level::Warn };

    /// Gets this thread's messages during `work`, which must not unwind.
    pub fn during<T>(self, work: impl FnOnce() -> T) -> T {
        let enclosing = PRESENT.replace(self);
        let result = work();
        PRESENT.set(enclosing);
        result
    }
}

impl Default for Listener {
    fn default() -> Self {
        Self::NONE
    }
}

thread_local! {
    /// The listener of the innermost call on a thread.
    static PRESENT: Cell<Listener> = const { Cell::new(Listener::NONE) };
}

struct Forwarder;

impl Log for Forwarder {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.level() <= PRESENT.get().level
    }

    fn log(&self, record: &Record) {
        let Listener { function: Some(function), context, .. } = PRESENT.get() else { return };
        if !self.enabled(record.metadata()) {
            return;
        }
        let level = match record.level() {
            Level::Error | Level::Warn => GLMSTEP_LOG_WARNING,
            Level::Info => GLMSTEP_LOG_INFO,
            Level::Debug | Level::Trace => GLMSTEP_LOG_DEBUG,
        };
        let message = c_string(record.args());
        // SAFETY: the host vouches for the function and its context, and the message outlives the call.
        unsafe { function(context, level, message.as_ptr()) };
    }

    fn flush(&self) {}
}

/// Lets messages of this level through to the listeners, each of which filters for itself.
fn raise_max_level(level: LevelFilter) {
    log::set_max_level(log::max_level().max(level));
}

/// `function` gets the warnings that calls on this handle give, on the calling thread. It may be set at any time; set
/// it first, since reading a scheme may warn. Without it they are dropped: the library never prints.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_set_log(
    handle: glmstep_handle,
    function: glmstep_log_fn,
    context: *mut c_void,
) -> c_int {
    static IS_INSTALLED: OnceLock<bool> = OnceLock::new();
    handle.call(|host| {
        let function = given("function", function)?;
        if !*IS_INSTALLED.get_or_init(|| log::set_logger(&Forwarder).is_ok()) {
            return Err(Failure(
                GLMSTEP_UNSUPPORTED,
                "the program has a Rust logger, which gets the messages".into(),
            ));
        }
        raise_max_level(LevelFilter::Warn);
        Ok(host.listener = Listener { function: Some(function), context, ..host.listener })
    })
}

/// The log function gets the messages up to this `GLMSTEP_LOG_*`. The default is `GLMSTEP_LOG_WARNING`.
#[unsafe(no_mangle)]
pub extern "C" fn glmstep_set_log_level(handle: glmstep_handle, level: c_int) -> c_int {
    handle.call(|host| {
        host.listener.level = match level {
            GLMSTEP_LOG_WARNING => Level::Warn,
            GLMSTEP_LOG_INFO => Level::Info,
            GLMSTEP_LOG_DEBUG => Level::Debug,
            _ => return Err(unknown("level", level)),
        };
        Ok(raise_max_level(host.listener.level.to_level_filter()))
    })
}
