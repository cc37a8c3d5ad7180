//! The latest states and stage values, from which the first guess of a stage is extrapolated.

use crate::state::{Damaged, Decoder, Encoder, Polynomial};
use crate::system::IterationPolicy;

/// A first guess is extrapolated through this many states: a cubic.
const GUESS_POINTS: usize = 4;
/// In a fixed step, an unknown is extrapolated only if its last two changes differ by at most this fraction.
const MAX_BEND: f64 = 0.5;
/// With more stages than this, extrapolating the collocation polynomial magnifies errors too much.
const MAX_EXTRAPOLATED_STAGES: usize = 7;

#[derive(Default)]
pub(crate) struct Predictor {
    /// The latest accepted states. None is kept unless something has asked for them.
    recent_states: Polynomial,
    /// The collocation polynomials of the attempt under way and of the last accepted step, under error control.
    attempted_stages: Polynomial,
    accepted_stages: Polynomial,
}

impl Predictor {
    #[inline]
    pub fn recent_states(&self) -> &Polynomial {
        &self.recent_states
    }

    pub fn recent_states_mut(&mut self) -> &mut Polynomial {
        &mut self.recent_states
    }

    pub fn attempted_stages(&self) -> &Polynomial {
        &self.attempted_stages
    }

    pub fn accepted_stages(&self) -> &Polynomial {
        &self.accepted_stages
    }

    /// Keeps enough states for first guesses from now on.
    pub(in crate::system) fn enable(&mut self) {
        self.recent_states.keep(GUESS_POINTS);
    }

    /// The last accepted state, if states are kept.
    #[inline]
    pub(super) fn last_state(&self) -> Option<&[f64]> {
        (!self.recent_states.times().is_empty()).then(|| self.recent_states.value(0))
    }

    /// Extrapolates the solution to `t`. If no states are kept, `y` stays as it is.
    pub(in crate::system) fn guess(&self, policy: &IterationPolicy, t: f64, y: &mut [f64]) {
        let states = &self.recent_states;
        match states.times().len() {
            0 => {}
            _ if policy.trust_extrapolation => states.evaluate(GUESS_POINTS, t, y),
            1 | 2 => y.copy_from_slice(states.value(0)),
            _ => {
                // A fixed step may not resolve the solution, and a wild guess can lead to the wrong root.
                states.evaluate(3, t, y);
                let [a, b, c] = [0, 1, 2].map(|lag| states.value(lag));
                for i in 0..y.len() {
                    if ((a[i] - b[i]) - (b[i] - c[i])).abs() > MAX_BEND * (a[i] - b[i]).abs() {
                        y[i] = a[i];
                    }
                }
            }
        }
    }

    /// [`guess`](Self::guess) for one of so many coupled `stages`, from the last collocation polynomial if possible.
    pub(super) fn guess_coupled(&self, policy: &IterationPolicy, stages: usize, t: f64, y: &mut [f64]) {
        if policy.trust_extrapolation
            && stages <= MAX_EXTRAPOLATED_STAGES
            && !self.accepted_stages.times().is_empty()
        {
            self.accepted_stages.evaluate(stages + 1, t, y);
        } else {
            self.guess(policy, t, y);
        }
    }

    /// Keeps the collocation polynomial through the state `y` at the time `t`, and the `stages` at their `times`.
    pub(super) fn note_stages(&mut self, t: f64, y: &[f64], times: &[f64], stages: &[f64]) {
        let polynomial = &mut self.attempted_stages;
        polynomial.keep(times.len() + 1);
        polynomial.clear();
        polynomial.push(t, y);
        times.iter().enumerate().for_each(|(i, &t)| polynomial.push(t, &stages[i * y.len()..][..y.len()]));
    }

    pub(super) fn accept(&mut self, t: f64, y: &[f64]) {
        self.recent_states.push(t, y);
        std::mem::swap(&mut self.attempted_stages, &mut self.accepted_stages);
        self.attempted_stages.clear();
    }

    pub(super) fn clear(&mut self) {
        self.recent_states.clear();
        self.attempted_stages.clear();
        self.accepted_stages.clear();
    }

    pub(in crate::system) fn save(&self, encoder: &mut dyn Encoder) {
        self.recent_states.save(encoder);
        self.accepted_stages.save(encoder);
    }

    pub(in crate::system) fn load(&mut self, decoder: &mut dyn Decoder, size: usize) -> Result<(), Damaged> {
        self.recent_states.load(decoder, size)?;
        self.accepted_stages.load(decoder, size)
    }
}
