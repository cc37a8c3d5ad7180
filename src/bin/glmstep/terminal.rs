//! The terminal: warnings, errors and the progress bar.

use std::collections::HashSet;
use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use glmstep::run::Position;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use log::{Level, LevelFilter};

/// A run gets a bar once it has taken this long.
const BAR_DELAY: Duration = Duration::from_secs(1);
/// The clock is read about this often, since a reading costs as much as a step of a small system.
const CLOCK_INTERVAL: Duration = Duration::from_millis(10);
/// The length of the bar: so fine that even a very long run moves it, and gets an estimate of the time left.
const TICKS: u64 = 1_000_000_000;

/// Logs warnings, or more if `verbose` or `RUST_LOG` asks. A warning is given once, however many runs raise it.
pub fn start_logging(verbose: u8) {
    let level = [LevelFilter::Warn, LevelFilter::Info, LevelFilter::Debug][usize::from(verbose.min(2))];
    let warned = Mutex::new(HashSet::new());
    let clear = if std::io::stderr().is_terminal() { "\r\x1b[K" } else { "" };
    let mut builder = env_logger::Builder::new();
    builder.filter_level(level).parse_default_env().format(move |out, record| {
        let text = printable(record.args());
        match record.level() {
            Level::Warn if warned.lock().is_ok_and(|mut all| !all.insert(text.clone())) => Ok(()),
            Level::Warn | Level::Error => writeln!(out, "{clear}warning: {text}"),
            _ => writeln!(out, "{clear}{text}"),
        }
    });
    let logger = builder.build();
    log::set_max_level(logger.filter());
    glmstep::run::install_logger(Some(Box::new(logger))).expect("this is the only logger");
}

pub fn print_error(error: &impl Display) {
    // With standard error closed there is nobody left to tell.
    _ = writeln!(std::io::stderr(), "error: {}", printable(error));
}

/// Text without the control characters by which a name from a file could steer the terminal.
pub fn printable(text: impl Display) -> String {
    text.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

/// A progress bar that appears only on a terminal, and only in a long run. Dropping it clears it.
pub struct Progress {
    started: Instant,
    bar: Option<ProgressBar>,
    /// The calls until the clock is next read, and between the last two readings.
    countdown: u32,
    stride: u32,
    last_reading: Instant,
}

impl Progress {
    pub fn new() -> Option<Self> {
        let now = Instant::now();
        let progress = Self { started: now, bar: None, countdown: 1, stride: 1, last_reading: now };
        std::io::stderr().is_terminal().then_some(progress)
    }

    pub fn advance(&mut self, position: Position) {
        // Each run of a study gets a bar of its own.
        if position.steps == 1
            && let Some(fresh) = Self::new()
        {
            *self = fresh;
        }
        self.countdown -= 1;
        if self.countdown > 0 {
            return;
        }
        let now = Instant::now();
        let quick = now - self.last_reading < CLOCK_INTERVAL;
        self.stride = if quick { self.stride.saturating_mul(2) } else { self.stride.div_ceil(2) };
        self.countdown = self.stride;
        self.last_reading = now;
        if now - self.started < BAR_DELAY {
            return;
        }
        let done = (position.fraction * TICKS as f64) as u64;
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg:<16} {eta} left");
            let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar = ProgressBar::new(TICKS).with_style(style).with_position(done);
            bar.reset_eta();
            bar.with_finish(ProgressFinish::AndClear)
        });
        bar.set_position(done);
        bar.set_message(format!("t = {}", crate::printout::general(position.time)));
    }
}
