//! The local errors of forward sensitivities, for error control.
//!
//! An error estimate is linear in what a step computes, so the same estimate serves the variations: the scheme's own
//! is on the tape, and Milne's device and step doubling are applied to them as to the state. Each direction has a norm
//! of its own, and the largest counts, as in CVODES with full error control.

use std::collections::VecDeque;

use super::perturbation::DirectionSize;
use super::variational::{Variation, VariationalSystem};
use super::{Parametric, check_finite};
use crate::drive::{resolution, step_from_norms};
use crate::error::Outcome;
use crate::linalg::{axpy, lagrange, norm_max};
use crate::solution::Solution;
use crate::state::ErrorWeights;
use crate::stepper::{History, WatchedNorms};
use crate::system::Span;
use crate::system::tape::{STATE, Tape};
use crate::tableau::Part;

/// A first step spans at least so many round-offs of the time.
const MIN_RESOLUTIONS: f64 = 64.0;

/// An error looks like round-off if it is at least this fraction of the sensitivities' change in the step, and yet at most
/// that fraction of the state's change, times the relative size of the direction. Differences are about that accurate.
const MIN_NOISE_OF_SENSITIVITY: f64 = 1e-2;
const MAX_NOISE_OF_STATE: f64 = 1e-9;
/// It holds the steps back if it is above so many tolerances, and those are at most this fraction of atol/|p|.
const BINDING_ERROR: f64 = 0.05;
const TIGHTENED: f64 = 1e-3;
/// After so many such attempts a direction gets the tolerance atol/|p|.
const MAX_NOISY_ATTEMPTS: usize = 500;

pub(super) struct ErrorWatch {
    norm: Norm,
    tracks: Vec<Track>,
    /// The number of earlier sensitivities that Milne's device takes.
    depth: usize,
    /// The changes at the end of the last attempt, and its span if they are still to be accepted.
    candidates: Vec<Variation>,
    attempted: Option<Span>,
    /// The changes after the halves of a doubled step.
    halved: Vec<Variation>,
    error: Vec<f64>,
    has_stepped: bool,
}

/// What is known of one direction.
struct Track {
    size: DirectionSize,
    /// The largest entry of its sensitivities so far.
    peak: f64,
    /// Its sensitivities before the latest steps, newest first.
    past: VecDeque<Vec<f64>>,
    noisy_attempts: usize,
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |max, (a, b)| (a - b).abs().max(max))
}

impl Track {
    fn factor(&self) -> f64 {
        self.size.factor(self.peak)
    }

    /// Notes an `error` that holds the steps back, beside the step's changes of the sensitivities and of the state.
    /// Where a small parameter cancels from the equation it is all round-off, which only tiny steps would keep down.
    fn watch_for_noise(&mut self, error: f64, change: f64, change_of_state: f64, t: f64) {
        if self.factor() > TIGHTENED * self.size.relative()
            || error < MIN_NOISE_OF_SENSITIVITY * change
            || error > MAX_NOISE_OF_STATE * change_of_state * self.size.relative()
        {
            return;
        }
        self.noisy_attempts += 1;
        if self.noisy_attempts == MAX_NOISY_ATTEMPTS {
            self.size = self.size.loosened();
            log::warn!(
                "the sensitivities to a small parameter do not settle as the steps shrink, and may be all round-off; \
                 from t = {t} their absolute tolerance is that of the state divided by the parameter"
            );
        }
    }

    /// Subtracts the value at `t` of the polynomial through the `newest` sensitivities and the past ones, at these `times`.
    fn subtract_extrapolation(&self, newest: &[f64], times: &[f64], t: f64, out: &mut [f64]) {
        axpy(-1.0, newest, out);
        for (j, past) in (1..times.len()).zip(&self.past) {
            let weight = lagrange::weight(times, j, t);
            for ((out, past), newest) in out.iter_mut().zip(past).zip(newest) {
                *out -= weight * (past - newest);
            }
        }
    }
}

/// The state's norm, with the absolute tolerances multiplied by a factor.
struct Norm {
    weights: ErrorWeights,
    unknowns: usize,
}

impl Norm {
    fn of(&self, vector: &[f64], factor: f64, before: &Variation, after: &Variation) -> f64 {
        let sizes = before.state().iter().zip(after.state()).map(|(a, b)| a.abs().max(b.abs()));
        let ratios = vector[..self.unknowns].iter().zip(sizes).enumerate().map(|(i, (value, size))| {
            let allowed = factor * self.weights.absolute(i) + self.weights.relative(i) * size;
            value / allowed.max(f64::MIN_POSITIVE)
        });
        (ratios.map(|ratio| ratio * ratio).sum::<f64>() / self.unknowns.max(1) as f64).sqrt()
    }
}

/// Makes `copies` the `changes` after a tape.
fn push_copies(
    system: &mut VariationalSystem,
    host: &mut dyn Parametric,
    tape: &Tape,
    changes: &[Variation],
    copies: &mut Vec<Variation>,
) -> Outcome {
    copies.resize_with(changes.len(), || Variation::new(changes[0].state().len() - 1, 0));
    copies.iter_mut().zip(changes).for_each(|(copy, change)| copy.copy_from(change));
    system.push_forward(host, tape, copies)
}

impl ErrorWatch {
    /// For the `changes` at the start of a run. There is nothing to watch without them, or without tolerances.
    pub fn new(solution: &Solution, parameters: &[f64], changes: &[Variation]) -> Option<Self> {
        let weights = solution.equation().settings.weights.clone().filter(|_| !changes.is_empty())?;
        let track = |change| Track {
            size: DirectionSize::of(change, solution.state(), parameters),
            peak: 0.0,
            past: VecDeque::new(),
            noisy_attempts: 0,
        };
        Some(Self {
            norm: Norm { weights, unknowns: solution.state().len() },
            tracks: changes.iter().map(track).collect(),
            depth: if solution.properties().history == History::None { 0 } else { solution.scheme().order() },
            candidates: Vec::new(),
            attempted: None,
            halved: Vec::new(),
            error: Vec::new(),
            has_stepped: false,
        })
    }

    fn note_peaks(&mut self, changes: &[Variation]) {
        for (track, change) in self.tracks.iter_mut().zip(changes) {
            track.peak = track.peak.max(norm_max(&change.state()[..self.norm.unknowns]));
        }
    }

    /// At the start and after a jump, the step that the rates of the changes suggest. An estimate can miss a mode that is
    /// far faster than the step, by damping it or by leaving it undamped in both of its approximations.
    pub fn first_step(
        &mut self,
        system: &mut VariationalSystem,
        host: &mut dyn Parametric,
        solution: &Solution,
        changes: &[Variation],
        end: f64,
    ) -> Option<f64> {
        if (self.has_stepped && !solution.needs_reinit()) || !solution.equation().has_derivative(Part::Whole)
        {
            return None;
        }
        let span = Span::new(solution.time(), 0.0);
        system.follow(solution.system());
        // If the rates cannot be had, the step itself will say why.
        let tape = system.tape_of_rates(host, span, solution.state().to_vec()).ok()?;
        push_copies(system, host, &tape, changes, &mut self.candidates).ok()?;
        self.attempted = None;
        self.note_peaks(changes);
        let order = if self.depth == 0 { solution.scheme().order() } else { 1 };
        let steps = self.tracks.iter().zip(&self.candidates).filter_map(|(track, rates)| {
            let norm = |k| self.norm.of(rates.slot(STATE + k), track.factor(), rates, rates);
            let norms = [0, 1, 2].map(norm);
            norms[2].is_normal().then(|| step_from_norms(norms, order, end - span.start))
        });
        let step = steps.filter(|step| step.is_normal()).reduce(f64::min)?;
        Some(step.max(MIN_RESOLUTIONS * resolution(span.start)))
    }

    /// Pushes copies of the `changes` through the solution's last attempt, and measures their errors.
    pub fn measure(
        &mut self,
        system: &mut VariationalSystem,
        host: &mut dyn Parametric,
        solution: &mut Solution,
        changes: &[Variation],
    ) -> Outcome<WatchedNorms> {
        let mut norms = WatchedNorms::default();
        let (state, candidate) = solution.state_and_candidate();
        let change_of_state = distance(state, candidate);
        let Some((tape, derivation)) = solution.recorded_attempt() else { return Ok(norms) };
        self.attempted = None;
        self.note_peaks(changes);
        push_copies(system, host, tape, changes, &mut self.candidates)?;
        let halves = derivation.halves.as_deref().filter(|_| tape.estimates.own.is_none());
        if let Some(halves) = halves {
            push_copies(system, host, halves, changes, &mut self.halved)?;
        }
        for (k, (change, candidate)) in changes.iter().zip(&self.candidates).enumerate() {
            let (track, error) = (&mut self.tracks[k], &mut self.error);
            candidate.slot(tape.estimates.own.unwrap_or(STATE)).clone_into(error);
            if tape.estimates.own.is_none() {
                if halves.is_some() {
                    axpy(-1.0, self.halved[k].state(), error);
                } else {
                    let times = &solution.system().predictor().recent_states().times()[..=self.depth];
                    track.subtract_extrapolation(change.state(), times, tape.span.end, error);
                }
                error.iter_mut().for_each(|error| *error *= derivation.scale);
            }
            check_finite(candidate.state()).and(check_finite(error))?;
            let norm = |vector| self.norm.of(vector, track.factor(), change, candidate);
            let norm_in = |slot: Option<usize>| slot.map_or(0.0, |slot| norm(candidate.slot(slot)));
            let own = norm(error);
            let at_end = norm_in(tape.estimates.at_end);
            norms = WatchedNorms {
                error: norms.error.max(own).max(if at_end > 1.0 { at_end } else { 0.0 }),
                lower: norms.lower.max(norm_in(tape.estimates.lower)),
                higher: norms.higher.max(norm_in(tape.estimates.higher)),
                size: norms.size.max(norm(candidate.state())),
            };
            if own > BINDING_ERROR {
                let n = self.norm.unknowns;
                let moved = distance(&change.state()[..n], candidate.state());
                track.watch_for_noise(norm_max(&error[..n]), moved, change_of_state, tape.span.start);
            }
        }
        self.attempted = Some(tape.span);
        Ok(norms)
    }

    /// Notes that the step of the `tape` is accepted. Unless an event has cut it short, the candidates are its result:
    /// they then become the `changes`, and it returns true.
    pub fn accept(&mut self, tape: &Tape, changes: &mut Vec<Variation>) -> bool {
        let Some(attempted) = self.attempted.take().filter(|_| !tape.is_empty()) else { return false };
        self.has_stepped = true;
        for (track, change) in self.tracks.iter_mut().zip(&*changes).filter(|_| self.depth > 0) {
            let oldest = if track.past.len() == self.depth { track.past.pop_back() } else { None };
            let mut newest = oldest.unwrap_or_default();
            change.state().clone_into(&mut newest);
            track.past.push_front(newest);
        }
        let is_whole = attempted.end == tape.span.end;
        if is_whole {
            std::mem::swap(changes, &mut self.candidates);
        }
        is_whole
    }
}
