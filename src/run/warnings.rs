//! Collecting warnings. The session reader, the models and the engine give theirs to [`log`] alone.

use std::cell::RefCell;
use std::collections::HashSet;
use std::fmt::Display;

use log::{Level, LevelFilter, Log, Metadata, Record, SetLoggerError};

thread_local! {
    /// The warnings of the innermost call of [`collect_warnings`] on a thread.
    static SCOPE: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

/// Puts the enclosing scope back, also when a monitor panics.
struct Enclosing(Option<Vec<String>>);

impl Drop for Enclosing {
    fn drop(&mut self) {
        SCOPE.set(self.0.take());
    }
}

fn scoped<T>(work: impl FnOnce() -> T) -> (T, Vec<String>) {
    let _enclosing = Enclosing(SCOPE.replace(Some(Vec::new())));
    (work(), SCOPE.take().unwrap_or_default())
}

/// Gives a warning to the scope, if there is one.
fn keep(message: impl Display) {
    _ = SCOPE
        .try_with(|scope| scope.borrow_mut().as_mut().map(|warnings| warnings.push(message.to_string())));
}

/// Logs a warning of this module, which reaches the report whatever the logger.
pub fn warn(message: impl Display) {
    keep(&message);
    log::warn!(target: "glmstep::run", "{message}");
}

/// Does `work`, and returns the warnings that it gave on this thread: in order, and each once.
///
/// A report has its own, so this is for a run that may fail, and for other calls such as
/// [`Run::session`](super::Run::session). It needs [`install_logger`] as a report does.
pub fn collect_warnings<T>(work: impl FnOnce() -> T) -> (T, Vec<String>) {
    let (result, mut warnings) = scoped(work);
    let mut seen = HashSet::new();
    warnings.retain(|warning| seen.insert(warning.clone()));
    warnings.iter().for_each(keep);
    (result, warnings)
}

/// Sets the process's logger, so that a report holds every warning that the command would print.
///
/// Without it a report holds only the warnings about the steps and the restart. Those of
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
        if ours && record.level() <= Level::Warn {
            keep(record.args());
        }
        if let Some(next) = &self.0 {
            next.log(record);
        }
    }

    fn flush(&self) {
        if let Some(next) = &self.0 {
            next.flush();
        }
    }
}
