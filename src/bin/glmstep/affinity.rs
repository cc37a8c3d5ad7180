//! Keeps OpenBLAS from starting threads, which the library never uses.
//!
//! OpenBLAS starts one for each processor as it is loaded, before `main`. Each maps 128 MiB, and under `ulimit -v` tries
//! for ever. The environment cannot be changed that early, so the process has one processor while its libraries load.

use std::sync::OnceLock;

use libc::cpu_set_t;

/// The processors that the process was given.
static GIVEN: OnceLock<cpu_set_t> = OnceLock::new();

/// The loader calls these functions before it initialises any shared library.
#[used]
#[unsafe(link_section = ".preinit_array")]
static BEFORE_LIBRARIES: extern "C" fn() = narrow;

extern "C" fn narrow() {
    // SAFETY: a set of zeros is valid, each call gets the size of its set, and the processor is within the set.
    unsafe {
        let mut given: cpu_set_t = std::mem::zeroed();
        let mut one = given;
        let present = libc::sched_getcpu();
        if (0..libc::CPU_SETSIZE).contains(&present)
            && libc::sched_getaffinity(0, size_of_val(&given), &mut given) == 0
        {
            libc::CPU_SET(present as usize, &mut one);
            GIVEN.get_or_init(|| given);
            libc::sched_setaffinity(0, size_of_val(&one), &one);
        }
    }
}

/// Gives the process its processors back.
pub fn restore() {
    if let Some(given) = GIVEN.get() {
        // SAFETY: the call gets the size of the set.
        unsafe { libc::sched_setaffinity(0, size_of_val(given), given) };
    }
}
