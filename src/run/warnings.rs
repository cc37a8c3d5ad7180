//! Collecting warnings. The session reader, the models and the engine give theirs to [`log`] alone.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fmt::Display;

use log::{Level, LevelFilter, Log, Metadata, Record, SetLoggerError};

/// The innermost call of [`collect_warnings`] or [`quietly`] on a thread.
struct Scope {
    quiet: bool,
    warnings: Vec<String>,
}

thread_local!(static SCOPE: RefCell<Option<Scope>> = const { RefCell::new(None) });

/// Puts the enclosing scope back, also when a monitor panics.
struct Enclosing(Option<Scope>);

impl Drop for Enclosing {
    fn drop(&mut self) {
        SCOPE.set(self.0.take());
    }
}

fn scoped<T>(quiet: bool, work: impl FnOnce() -> T) -> (T, Vec<String>) {
    let _enclosing = Enclosing(SCOPE.replace(Some(Scope { quiet, warnings: Vec::new() })));
    (work(), SCOPE.take().map_or(Vec::new(), |scope| scope.warnings))
}

/// Gives a message to the scope, which keeps it if it is a warning. Returns whether to log it.
fn admit(level: Level, message: impl Display) -> bool {
    let admitted = SCOPE.try_with(|scope| {
        let Some(scope) = &mut *scope.borrow_mut() else { return true };
        if level <= Level::Warn {
            scope.warnings.push(message.to_string());
        }
        !scope.quiet || level == Level::Error
    });
    admitted.unwrap_or(true)
}

/// Logs a warning of this module, which reaches the report whatever the logger.
pub fn warn(message: impl Display) {
    if admit(Level::Warn, &message) {
        log::warn!(target: "glmstep::run", "{message}");
    }
}

/// Repeats work without logging or collecting its messages again.
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    scoped(true, work).0
}

/// Does `work`, and returns the warnings that it gave on this thread: in order, and each once.
///
/// A report has its own, so this is for a run that may fail, and for other calls such as
/// [`Run::session`](super::Run::session). It needs [`install_logger`] as a report does.
pub fn collect_warnings<T>(work: impl FnOnce() -> T) -> (T, Vec<String>) {
    let (result, mut warnings) = scoped(false, work);
    let mut seen = HashSet::new();
    warnings.retain(|warning| seen.insert(warning.clone()));
    for warning in &warnings {
        admit(Level::Warn, warning);
    }
    (result, warnings)
}

/// Sets the process's logger, so that a report holds every warning that the command would print.
///
/// Without it a report holds only the warnings about the steps, the restart and the check of sensitivities. Those of
/// the session reader, the models and the engine, such as a misspelt parameter, then go to [`log`] alone.
///
/// A host that has a logger passes it as `next` instead of installing it, and it still gets the records.
/// [`log::max_level`] is raised to `Warn` if it is lower. The call fails if the process has a logger already.
pub fn install_logger(next: Option<Box<dyn Log>>) -> Result<(), SetLoggerError> {
    log::set_boxed_logger(Box::new(Logger(next)))?;
    log::set_max_level(log::max_level().max(LevelFilter::Warn));
    Ok(())
}

struct Logger(Option<Box<dyn Log>>);

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.level() <= Level::Warn || self.0.as_ref().is_some_and(|next| next.enabled(metadata))
    }

    fn log(&self, record: &Record) {
        let ours = record.target().split("::").next() == Some("glmstep");
        if (!ours || admit(record.level(), record.args()))
            && let Some(next) = &self.0
        {
            next.log(record);
        }
    }

    fn flush(&self) {
        if let Some(next) = &self.0 {
            next.flush();
        }
    }
}
