//! Draws a problem from a seed.

use std::f64::consts::{PI, TAU};

use super::problem::{Event, Form, Indicator, Law, Path, Problem, Profile, Stiffness, Unknown};
use super::random::Random;

/// The chance that a problem has a difficulty other than that of its kind.
const MIXING: f64 = 0.15;
/// The most by which a jump or a bad guess changes the exponent of an algebraic unknown's law.
const EXPONENT_JUMP: f64 = 4.0;

/// The difficulty that a problem is sure to have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Smooth,
    Stiff,
    Fading,
    Scaled,
    Exponential,
    Late,
    Events,
    Stops,
    Dae,
    Source,
}

impl Kind {
    pub const ALL: [Self; 10] = {
        use Kind::*;
        [Smooth, Stiff, Fading, Scaled, Exponential, Late, Events, Stops, Dae, Source]
    };

    pub fn of(seed: u64) -> Self {
        Self::ALL[(seed % Self::ALL.len() as u64) as usize]
    }

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// The difficulties of the problem with this seed.
pub fn difficulties(seed: u64) -> Vec<Kind> {
    let (own, mut random) = (Kind::of(seed), Random::new(seed.rotate_left(32) ^ 1));
    let mixed = |kind: Kind| own != Kind::Smooth && !matches!(kind, Kind::Smooth | Kind::Source);
    Kind::ALL.into_iter().filter(|&kind| kind == own || (mixed(kind) && random.chance(MIXING))).collect()
}

pub fn generate(seed: u64) -> Problem {
    Generator { random: Random::new(seed), difficulties: difficulties(seed) }.problem()
}

struct Generator {
    random: Random,
    difficulties: Vec<Kind>,
}

impl Generator {
    fn has(&self, kind: Kind) -> bool {
        self.difficulties.contains(&kind)
    }

    fn is_dae(&self) -> bool {
        self.has(Kind::Dae) || self.has(Kind::Source)
    }

    fn problem(mut self) -> Problem {
        let size = if self.random.chance(0.02) { 40 } else { 1 + self.random.below(8) };
        let size = if self.is_dae() { size.max(2) } else { size };
        let onset = self.has(Kind::Late).then(|| self.random.uniform(0.2, 0.9));
        let duration = if self.has(Kind::Scaled) {
            self.random.decades(-9.0, 9.0)
        } else {
            self.random.decades(0.0, 1.0)
        };
        let (stops, outputs) = (self.random.below(4) + 1, self.random.below(8));
        let mut problem = Problem {
            unknowns: (0..size).map(|i| self.unknown(i, size, onset)).collect(),
            origin: duration * self.random.sometimes(0.3, 10.0),
            duration,
            form: self.form(),
            analytic_jacobian: self.random.chance(0.5),
            split: self.random.chance(0.2),
            explicit_forcing: self.random.chance(0.5),
            stops: if self.has(Kind::Stops) { self.times(stops) } else { Vec::new() },
            switches_at_stop: self.random.chance(0.5),
            event: None,
            outputs: self.times(outputs),
        };
        // Away from t = 0, the round-off of the time would show in a thin layer.
        if self.has(Kind::Stiff) && problem.origin == 0.0 && self.random.chance(0.3) {
            let layer = (self.random.uniform(-1.0, 1.0), self.random.decades(-5.0, -1.0));
            problem.unknowns[self.random.below(size)].path.layer = Some(layer);
        }
        if self.has(Kind::Events) {
            problem.event = Some(self.event(&mut problem.unknowns));
        }
        self.disguise(&mut problem);
        problem
    }

    /// One time in each of `count` equal parts of the run.
    fn times(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|k| (k as f64 + self.random.uniform(0.05, 0.95)) / count as f64).collect()
    }

    fn form(&mut self) -> Form {
        let dae = self.is_dae();
        if !dae && self.random.chance(0.9) {
            Form::Rates
        } else if self.random.chance(0.6) {
            Form::Mass { declared_singular: dae && self.random.chance(0.5) }
        } else {
            Form::Residual { cubic: self.random.pick(&[0.0, 0.0, 0.1]) }
        }
    }

    fn unknown(&mut self, i: usize, size: usize, onset: Option<f64>) -> Unknown {
        let algebraic = self.is_dae() && i > 0 && (i == size - 1 || self.random.chance(0.3));
        // The first unknown has every difficulty of the problem, and the others have some.
        let hard = i == 0 || self.random.chance(0.5);
        let law = self.law(hard);
        let leap = match law {
            Law::Arrhenius(a) | Law::Diode(a) => (EXPONENT_JUMP / a.abs() / 2.0).min(1.0),
            Law::Linear | Law::Cubic => 1.0,
        };
        let mut path = self.path(algebraic, onset);
        if self.has(Kind::Stops) {
            path.stop_jump = self.random.uniform(-1.0, 1.0) * if algebraic { leap } else { 2.0 };
        }
        // An algebraic unknown follows only the first, so that the jump of another does not reach its exponent.
        let leader = if algebraic { 0 } else { self.random.below(size) };
        Unknown {
            algebraic,
            path,
            stiffness: if algebraic { Stiffness::default() } else { self.stiffness(hard) },
            law,
            leader: (leader, if leader == i { 0.0 } else { self.random.sometimes(0.5, 0.5) }),
            neighbour: (
                self.random.below(size),
                if algebraic { 0.0 } else { self.random.sometimes(0.7, 1.0) },
            ),
            bad_guess: if algebraic { self.random.sometimes(0.3, leap) } else { 0.0 },
            ..Unknown::default()
        }
    }

    fn path(&mut self, algebraic: bool, onset: Option<f64>) -> Path {
        let (slowest, fastest) = match (self.has(Kind::Source), algebraic) {
            (true, true) => (1.3, 2.2),
            (true, false) => (-1.0, 0.3),
            (false, _) if onset.is_some() => (0.8, 1.5),
            (false, _) => (-0.5, 1.5),
        };
        Path {
            mean: self.random.sometimes(0.8, 1.0),
            amplitude: self.random.uniform(0.3, 1.0),
            frequency: self.random.decades(slowest, fastest),
            phase: self.random.uniform(0.0, TAU),
            onset: onset.map(|start| (start, self.random.uniform(0.05, 0.2))),
            ..Path::default()
        }
    }

    fn law(&mut self, hard: bool) -> Law {
        let sign = self.random.pick(&[-1.0, 1.0]);
        if !(hard && self.has(Kind::Exponential)) {
            self.random.pick(&[Law::Linear, Law::Cubic])
        } else if self.random.chance(0.5) {
            Law::Arrhenius(sign * self.random.uniform(1.0, 4.0))
        } else {
            Law::Diode(sign * self.random.uniform(2.0, 40.0))
        }
    }

    fn stiffness(&mut self, hard: bool) -> Stiffness {
        let (profile, high) = if hard && self.has(Kind::Fading) {
            let profiles = [Profile::Rising, Profile::Fading, Profile::Hump, Profile::Periodic];
            (self.random.pick(&profiles), self.random.uniform(3.0, 10.0))
        } else if hard && self.has(Kind::Stiff) {
            (Profile::Constant, self.random.uniform(2.0, 9.0))
        } else if hard && self.has(Kind::Exponential) {
            (Profile::Constant, self.random.uniform(0.0, 5.0))
        } else {
            (Profile::Constant, self.random.uniform(-1.0, 1.5))
        };
        Stiffness {
            low: self.random.uniform(-2.0, 1.0),
            high,
            profile,
            centre: self.random.uniform(0.2, 0.8),
            width: self.random.decades(-1.7, -0.7),
        }
    }

    /// No event is due within a quarter of its period of either end, so the count is well determined.
    fn event(&mut self, unknowns: &mut [Unknown]) -> Event {
        let indicator = self.random.pick(&[Indicator::Sine, Indicator::Sawtooth, Indicator::Level]);
        let jumps = self.random.chance(0.5);
        let most = if jumps || indicator == Indicator::Level { 1.1 } else { 2.3 };
        let count = self.random.decades(0.0, most) as usize;
        let first = self.random.uniform(0.25, 0.45);
        let rate = first + (count - 1) as f64 + self.random.uniform(0.25, 0.45);
        if indicator == Indicator::Level {
            // A stiff unknown would fall back across the level once a step had left it a tolerance beyond.
            let path = Path {
                mean: unknowns[0].path.mean,
                amplitude: 1.0,
                frequency: PI * rate,
                phase: -PI * first,
                ..Path::default()
            };
            unknowns[0] = Unknown { path, neighbour: unknowns[0].neighbour, ..Unknown::default() };
        }
        if jumps {
            let free = unknowns.iter_mut().skip(usize::from(indicator == Indicator::Level));
            for unknown in free.filter(|unknown| !unknown.algebraic) {
                unknown.path.event_jump = self.random.uniform(-0.5, 0.5);
            }
        }
        Event { indicator, first, rate, count }
    }

    /// Chooses the host's units, and how it combines unknowns and equations.
    fn disguise(&mut self, problem: &mut Problem) {
        let spread = if self.has(Kind::Scaled) { self.random.uniform(2.0, 9.0) } else { 0.0 };
        // An equation that is added to one far larger is lost in its round-off.
        let moderate =
            |unknown: &Unknown| unknown.stiffness.high < 6.0 && !matches!(unknown.law, Law::Arrhenius(_));
        let mixed =
            problem.form != Form::Rates && problem.unknowns.iter().all(moderate) && self.random.chance(0.5);
        let floating = self.is_dae() && self.random.chance(0.3);
        for (i, unknown) in problem.unknowns.iter_mut().enumerate() {
            unknown.unit = self.random.decades(-spread, spread);
            unknown.row_unit = match problem.form {
                Form::Rates => unknown.unit / problem.duration,
                Form::Mass { .. } | Form::Residual { .. } => self.random.decades(-spread, spread),
            };
            if mixed && i > 0 {
                unknown.row_mixing = self.random.sometimes(0.7, 0.5);
            }
            if floating && i > 0 && !unknown.algebraic {
                unknown.floating = self.random.sometimes(0.7, 1.0);
            }
        }
    }
}
