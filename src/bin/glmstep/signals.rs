//! Signals that ask a run to end. It saves itself first, and then dies by the signal, so that a shell's loop stops too.

use std::ffi::c_int;
use std::process::ExitCode;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU64, Ordering};
use std::time::Instant;

use libc::{SIG_DFL, SIGINT, SIGTERM, sighandler_t};

/// Ctrl-C, and what `kill` and batch schedulers send. A second one ends the process at once.
const REQUESTS: [c_int; 2] = [SIGINT, SIGTERM];
/// A lost terminal, and the warnings of batch schedulers. They may come many times.
#[cfg(unix)]
const NOTICES: [c_int; 4] = [libc::SIGHUP, libc::SIGUSR1, libc::SIGUSR2, libc::SIGXCPU];
/// `timeout` sends each signal twice, to the process and to its group. Two within this time count as one.
const ECHO_MILLISECONDS: u64 = 50;
/// A shell reports death by a signal as this plus its number.
const STATUS_BASE: u8 = 128;

/// The first signal, or 0, and its time since `CAUGHT_SINCE` in milliseconds.
static RECEIVED: AtomicI32 = AtomicI32::new(0);
static RECEIVED_AT: AtomicU64 = AtomicU64::new(0);
static CAUGHT_SINCE: OnceLock<Instant> = OnceLock::new();
static NOTHING_TO_SAVE: AtomicBool = AtomicBool::new(false);

/// It uses only atomics, the clock, `signal` and `raise`, which a handler may.
extern "C" fn handle(signal: c_int) {
    let now = CAUGHT_SINCE.get().map_or(0, |since| since.elapsed().as_millis() as u64);
    if RECEIVED.compare_exchange(0, signal, Ordering::SeqCst, Ordering::SeqCst).is_ok() {
        RECEIVED_AT.store(now, Ordering::SeqCst);
    }
    let insists = REQUESTS.contains(&signal) && now > RECEIVED_AT.load(Ordering::SeqCst) + ECHO_MILLISECONDS;
    if insists || NOTHING_TO_SAVE.load(Ordering::SeqCst) {
        die_by(signal);
    }
}

/// Sets what a signal does, and returns what it did.
fn set_action(signal: c_int, action: sighandler_t) -> sighandler_t {
    // SAFETY: the action is the default, to ignore, or `handle`, which is safe to run at any moment.
    unsafe { libc::signal(signal, action) }
}

fn die_by(signal: c_int) {
    set_action(signal, SIG_DFL);
    // SAFETY: it takes no pointer, and runs no handler.
    unsafe { libc::raise(signal) };
}

/// From now on a signal lets the step under way end.
pub fn catch() {
    CAUGHT_SINCE.get_or_init(Instant::now);
    let handler = handle as extern "C" fn(c_int) as sighandler_t;
    for signal in REQUESTS {
        set_action(signal, handler);
    }
    #[cfg(unix)]
    for signal in NOTICES {
        // Under `nohup` the run is meant to outlive its terminal.
        if set_action(signal, libc::SIG_IGN) != libc::SIG_IGN {
            set_action(signal, handler);
        }
    }
}

/// From now on a signal ends the process at once.
pub fn release() {
    NOTHING_TO_SAVE.store(true, Ordering::SeqCst);
}

pub fn is_received() -> bool {
    RECEIVED.load(Ordering::Relaxed) != 0
}

/// Dies by the signal that was received, if any. The first process of a container cannot, and gets a status for it.
pub fn pass_on() -> Option<ExitCode> {
    let signal = RECEIVED.load(Ordering::SeqCst);
    if signal == 0 {
        return None;
    }
    die_by(signal);
    Some(ExitCode::from(STATUS_BASE + signal as u8))
}
