//! Keeps OpenBLAS on one thread, and away from memory that is not there.

use std::ffi::c_int;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

/// OpenBLAS maps 128 MiB and a few pages as its work space.
const WORKSPACE_BYTES: usize = 129 << 20;

unsafe extern "C" {
    safe fn openblas_get_num_threads() -> c_int;
    safe fn openblas_set_num_threads(threads: c_int);
}

/// OpenBLAS has one thread count for the process. The first caller sets it to 1, and the last puts the host's back.
struct Callers {
    count: usize,
    host_threads: c_int,
}

fn callers() -> MutexGuard<'static, Callers> {
    static CALLERS: Mutex<Callers> = Mutex::new(Callers { count: 0, host_threads: 1 });
    CALLERS.lock().unwrap_or_else(PoisonError::into_inner)
}

struct OneThread;

impl OneThread {
    fn enter() -> Self {
        let mut callers = callers();
        if callers.count == 0 {
            callers.host_threads = openblas_get_num_threads();
            if callers.host_threads > 1 {
                openblas_set_num_threads(1);
            }
        }
        callers.count += 1;
        Self
    }
}

impl Drop for OneThread {
    fn drop(&mut self) {
        let mut callers = callers();
        callers.count -= 1;
        if callers.count == 0 && callers.host_threads > 1 {
            openblas_set_num_threads(callers.host_threads);
        }
    }
}

/// Runs calls of LAPACK on the calling thread alone.
///
/// The round-off of OpenBLAS's threaded routines depends on the number of cores, they compete with other ranks, and
/// its threaded LU overflows a stack of 2 MB.
pub(crate) fn on_one_thread<T>(work: impl FnOnce() -> T) -> T {
    let _guard = OneThread::enter();
    work()
}

/// Whether OpenBLAS has the work space that its factorisations need. The answer holds for the life of the process.
///
/// Under a limit on the address space OpenBLAS would try to map it for ever, so this must be asked first.
pub(crate) fn has_workspace() -> bool {
    static ANSWER: OnceLock<bool> = OnceLock::new();
    *ANSWER.get_or_init(|| {
        let mut trial = Vec::<u8>::new();
        if trial.try_reserve_exact(WORKSPACE_BYTES).is_err() {
            log::warn!(
                "the memory limit leaves no room for the 128 MiB that OpenBLAS works in: LU factors are formed \
                 more slowly, and fully implicit and fractional schemes cannot run"
            );
            return false;
        }
        drop(std::hint::black_box(trial));
        // Any factorisation makes OpenBLAS map the work space, which it then keeps.
        let (mut entry, mut pivot, mut info) = (1.0, 0, 0);
        // SAFETY: the matrix is 1 × 1, and has one pivot.
        on_one_thread(|| unsafe { lapack_sys::dgetrf_(&1, &1, &mut entry, &1, &mut pivot, &mut info) });
        true
    })
}

/// [`on_one_thread`] for calls that need the [work space](has_workspace). `None` if there is none.
pub(crate) fn with_workspace<T>(work: impl FnOnce() -> Option<T>) -> Option<T> {
    if has_workspace() { on_one_thread(work) } else { None }
}
