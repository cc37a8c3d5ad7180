//! Threads that share one pass over memory.
//!
//! A work-stealing pool allocates now and then as jobs enter it, and is global. A step may do neither, and one
//! even split is all the scheduling that a pass needs.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

/// Called with a thread's number and the number of threads.
type Job<'a> = &'a (dyn Fn(usize, usize) -> bool + Sync);

#[derive(Default)]
struct JobSlot {
    job: Option<Job<'static>>,
    /// Counts the jobs, so that a worker runs each once.
    round: u64,
    threads: usize,
    working: usize,
    all_true: bool,
    closed: bool,
}

#[derive(Default)]
struct Shared {
    slot: Mutex<JobSlot>,
    posted: Condvar,
    finished: Condvar,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, JobSlot> {
        self.slot.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn work(&self, thread: usize) {
        let mut round = 0;
        loop {
            let idle = |slot: &mut JobSlot| slot.round == round && !slot.closed;
            let slot = self.posted.wait_while(self.lock(), idle).unwrap_or_else(PoisonError::into_inner);
            let (Some(job), false) = (slot.job, slot.closed) else { return };
            let threads = slot.threads;
            round = slot.round;
            drop(slot);
            let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| job(thread, threads)));
            let mut slot = self.lock();
            slot.all_true &= result.unwrap_or(false);
            slot.working -= 1;
            self.finished.notify_one();
        }
    }
}

/// The calling thread and some workers.
pub(super) struct ThreadPool {
    shared: Arc<Shared>,
    workers: Vec<JoinHandle<()>>,
}

impl ThreadPool {
    /// A pool of up to `threads` threads, or `None` where the caller would be alone.
    pub fn new(threads: usize) -> Option<Self> {
        if threads < 2 {
            return None;
        }
        let shared = Arc::new(Shared::default());
        let spawn = |thread| {
            let shared = Arc::clone(&shared);
            std::thread::Builder::new().name("glmstep".into()).spawn(move || shared.work(thread)).ok()
        };
        let workers: Vec<_> = (1..threads).map_while(spawn).collect();
        (!workers.is_empty()).then_some(Self { shared, workers })
    }

    /// Runs `job` once on every thread, and tells whether all returned true.
    pub fn all(&mut self, job: Job<'_>) -> bool {
        /// Waits for the workers, also when the caller's own part unwinds.
        struct Join<'a>(&'a Shared);
        impl Drop for Join<'_> {
            fn drop(&mut self) {
                let slot = self.0.finished.wait_while(self.0.lock(), |slot| slot.working > 0);
                slot.unwrap_or_else(PoisonError::into_inner).job = None;
            }
        }

        let threads = self.workers.len() + 1;
        let mut slot = self.shared.lock();
        // SAFETY: `Join` keeps this function from returning until every worker is done with the job and the
        // reference is out of the slot, so it is never used beyond its real lifetime.
        let job_for_workers = unsafe { std::mem::transmute::<Job<'_>, Job<'static>>(job) };
        let round = slot.round + 1;
        *slot = JobSlot {
            job: Some(job_for_workers),
            round,
            threads,
            working: threads - 1,
            all_true: true,
            closed: false,
        };
        drop(slot);
        let join = Join(&self.shared);
        self.shared.posted.notify_all();
        let own = job(0, threads);
        drop(join);
        own && self.shared.lock().all_true
    }
}

impl Drop for ThreadPool {
    fn drop(&mut self) {
        self.shared.lock().closed = true;
        self.shared.posted.notify_all();
        for worker in self.workers.drain(..) {
            // A worker catches the panics of its jobs, so there is nothing to report.
            let _ = worker.join();
        }
    }
}
