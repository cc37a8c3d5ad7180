//! Runs the catalogue over seeded problems with known solutions, and counts wrong answers and runs that give up.
//!
//! A run is *wrong* if it succeeds with an error above 100 κ tolerances. The error is the largest of those in the state,
//! at output times and at the end, and in the times and the number of events ([`judge`]). The condition number κ comes
//! from the problem alone ([`conditioning`]). Any error or panic, and the end of the step budget, counts as *giving up*.
//! [`schemes`] says which runs are left out. `docs/reliability.md` has the whole definition.

pub mod conditioning;
pub mod generator;
pub mod host;
pub mod judge;
pub mod problem;
pub mod random;
pub mod report;
pub mod schemes;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use generator::{Kind, generate};
use judge::{Outcome, judge};
use random::Random;
use schemes::Entrant;

/// How many pairs of a scheme and a tolerance are drawn for a problem before it is left out.
const DRAWS: usize = 200;

/// Which runs to make. Each seed gives one problem, and one run of it.
pub struct Sweep {
    pub seeds: Range<u64>,
    pub entrants: Vec<Entrant>,
    pub kind: Option<Kind>,
    /// Without it, a power of ten from 1e-2 to 1e-10 is drawn.
    pub tolerance: Option<f64>,
    /// Whether to print each step.
    pub trace: bool,
}

pub struct Record<'a> {
    pub seed: u64,
    pub entrant: &'a Entrant,
    pub tolerance: f64,
    pub outcome: Outcome,
    /// Accepted and rejected steps.
    pub attempts: u64,
}

impl Sweep {
    /// Runs on all cores, and shows each record to `watch` as soon as it is made. The records that it returns are in the
    /// order of their seeds, and do not depend on the number of cores.
    pub fn run(&self, watch: impl Fn(&Record) + Sync) -> Vec<Record<'_>> {
        let next = AtomicU64::new(self.seeds.start);
        let work = || -> Vec<Record<'_>> {
            std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                .take_while(|seed| self.seeds.contains(seed))
                .filter(|&seed| self.kind.is_none_or(|kind| kind == Kind::of(seed)))
                .filter_map(|seed| self.run_seed(seed))
                .inspect(&watch)
                .collect()
        };
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let mut records: Vec<Record> = thread::scope(|scope| {
            let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
            workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
        });
        records.sort_by_key(|record| record.seed);
        records
    }

    /// Draws a scheme and a tolerance that suit the problem. Half of the draws are among the recommended schemes.
    fn run_seed(&self, seed: u64) -> Option<Record<'_>> {
        let problem = generate(seed);
        let conditioning = conditioning::Conditioning::of(&problem);
        let recommended: Vec<&Entrant> = self.entrants.iter().filter(|entrant| entrant.recommended).collect();
        let mut random = Random::new(!seed);
        (0..DRAWS).find_map(|_| {
            let entrant = if random.chance(0.5) && !recommended.is_empty() {
                random.pick(&recommended)
            } else {
                &self.entrants[random.below(self.entrants.len())]
            };
            let drawn = random.pick(&[1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10]);
            let tolerance = self.tolerance.unwrap_or(drawn);
            if !entrant.suits(&problem, &conditioning, tolerance) {
                return None;
            }
            let (outcome, attempts) = judge(&problem, &conditioning, entrant, tolerance, self.trace)?;
            Some(Record { seed, entrant, tolerance, outcome, attempts })
        })
    }
}
