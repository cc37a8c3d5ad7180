//! A manufactured problem, in a time s from 0 to 1 and unknowns x of size 1.
//!
//! With vᵢ(x) = xᵢ − bᵢ xⱼ, where j is the `leader` of i and m its `neighbour`, the equations are
//!
//! ```text
//! xᵢ′ = uᵢ′(s) − kᵢ(s) [φᵢ(vᵢ(x)) − φᵢ(vᵢ(u))] + cᵢ (sin xₘ − sin uₘ)    for a differential unknown,
//!   0 =                −[φᵢ(vᵢ(x)) − φᵢ(vᵢ(u))]                           for an algebraic one.
//! ```
//!
//! So x = u(s) is a solution. Each φ increases and |b| ≤ 1/2, so the algebraic equations have one root, the index is 1,
//! and no perturbation, however large, grows faster than exp(max |c| s) in the maximum norm.

use std::f64::consts::PI;

use serde::Serialize;

#[derive(Debug, Serialize)]
pub struct Problem {
    pub unknowns: Vec<Unknown>,
    /// The host's time is `origin` + `duration` s.
    pub origin: f64,
    pub duration: f64,
    pub form: Form,
    pub analytic_jacobian: bool,
    /// Whether the terms in c are an explicit term for all schemes, as they are for IMEX schemes.
    pub split: bool,
    /// Whether u′ goes with that explicit term.
    pub explicit_forcing: bool,
    /// Values of s at which u or u′ jumps. Every other one undoes the one before.
    pub stops: Vec<f64>,
    /// Whether the host switches at t ≥ stop, or at t > stop.
    pub switches_at_stop: bool,
    pub event: Option<Event>,
    pub outputs: Vec<f64>,
}

/// How the host states the equations.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Form {
    Rates,
    Mass {
        declared_singular: bool,
    },
    /// `cubic` (x′ − u′)³ is added to the left side of each differential equation.
    Residual {
        cubic: f64,
    },
}

#[derive(Debug, Default, Serialize)]
pub struct Unknown {
    pub algebraic: bool,
    pub path: Path,
    /// k(s).
    pub stiffness: Stiffness,
    /// φ.
    pub law: Law,
    /// j and b.
    pub leader: (usize, f64),
    /// m and c.
    pub neighbour: (usize, f64),
    /// The host's unknown is `unit` (xᵢ + `floating` xₙ), where xₙ is the last unknown. That one is then algebraic, and
    /// the null space of the mass matrix is no coordinate axis.
    pub unit: f64,
    pub floating: f64,
    /// The host's equation is `row_unit` times the sum of this one and `row_mixing` times the one before.
    pub row_unit: f64,
    pub row_mixing: f64,
    /// How far the initial value of an algebraic unknown is off.
    pub bad_guess: f64,
}

/// The exact solution of one unknown: a wave about a mean, with a layer at the start and jumps.
#[derive(Debug, Default, Serialize)]
pub struct Path {
    pub mean: f64,
    pub amplitude: f64,
    /// In radians for each unit of s.
    pub frequency: f64,
    pub phase: f64,
    /// The time before which there is no wave, and how long it takes to grow. It then never dies down, so a step
    /// cannot pass over it unawares.
    pub onset: Option<(f64, f64)>,
    /// The height and the width of a decaying exponential.
    pub layer: Option<(f64, f64)>,
    /// What a stop adds to an algebraic unknown, or to the slope of a differential one.
    pub stop_jump: f64,
    /// What the event's handler adds, and takes away the next time.
    pub event_jump: f64,
}

/// log₁₀ k moves between `low` and `high`.
#[derive(Debug, Default, Serialize)]
pub struct Stiffness {
    pub low: f64,
    pub high: f64,
    pub profile: Profile,
    pub centre: f64,
    pub width: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub enum Profile {
    #[default]
    Constant,
    Rising,
    Fading,
    Hump,
    Periodic,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub enum Law {
    #[default]
    Linear,
    /// v + v³.
    Cubic,
    /// exp(a v) / a, whose slope follows the solution over several decades.
    Arrhenius(f64),
    /// exp(a (v − v(u))) / a: a diode behind a moving source.
    Diode(f64),
}

/// An event that is due at s = (`first` + k) / `rate`, for k = 0 to `count` − 1.
#[derive(Debug, Serialize)]
pub struct Event {
    pub indicator: Indicator,
    pub first: f64,
    pub rate: f64,
    pub count: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub enum Indicator {
    /// A sine in time, crossed both ways.
    Sine,
    /// A sawtooth in time, crossed upwards.
    Sawtooth,
    /// The first unknown, which is a plain wave and not stiff, crosses its mean.
    Level,
}

impl Problem {
    pub fn time(&self, s: f64) -> f64 {
        self.origin + self.duration * s
    }

    pub fn fraction(&self, t: f64) -> f64 {
        (t - self.origin) / self.duration
    }

    /// u and u′ of one unknown at the time `t`, after `fired` events.
    pub fn exact(&self, unknown: &Unknown, t: f64, fired: usize) -> (f64, f64) {
        let s = self.fraction(t);
        let (mut value, mut slope) = unknown.path.smooth_part(s);
        let mut jump = unknown.path.stop_jump;
        for &stop in &self.stops {
            if t > self.time(stop) || (self.switches_at_stop && t == self.time(stop)) {
                if unknown.algebraic {
                    value += jump;
                } else {
                    value += jump * (s - stop);
                    slope += jump;
                }
            }
            jump = -jump;
        }
        (value + unknown.path.event_jump * (fired % 2) as f64, slope)
    }

    pub fn event_jumps(&self) -> bool {
        self.unknowns.iter().any(|unknown| unknown.path.event_jump != 0.0)
    }
}

impl Unknown {
    /// k, if the term in φ is −k (x − u) with a constant k, which an exponential scheme can take exactly.
    pub fn linear_decay(&self) -> Option<f64> {
        let constant = self.stiffness.profile == Profile::Constant;
        (constant && self.law == Law::Linear && self.leader.1 == 0.0).then(|| self.stiffness.at(0.0))
    }
}

impl Path {
    fn smooth_part(&self, s: f64) -> (f64, f64) {
        let (envelope, growth) = match self.onset {
            Some((start, width)) => {
                let z = ((s - start) / width).max(0.0);
                let denominator = 1.0 + z.powi(4);
                (z.powi(4) / denominator, 4.0 * z.powi(3) / (width * denominator * denominator))
            }
            None => (1.0, 0.0),
        };
        let (layer, layer_slope) = self.layer.map_or((0.0, 0.0), |(height, width)| {
            let layer = height * (-s / width).exp();
            (layer, -layer / width)
        });
        let (sin, cos) = (self.frequency * s + self.phase).sin_cos();
        (
            self.mean + self.amplitude * envelope * sin + layer,
            self.amplitude * (growth * sin + envelope * self.frequency * cos) + layer_slope,
        )
    }
}

impl Stiffness {
    pub fn at(&self, s: f64) -> f64 {
        let z = (s - self.centre) / self.width;
        let share = match self.profile {
            Profile::Constant => 1.0,
            Profile::Rising => 0.5 + 0.5 * z.tanh(),
            Profile::Fading => 0.5 - 0.5 * z.tanh(),
            Profile::Hump => (-z * z).exp(),
            Profile::Periodic => 0.5 + 0.5 * z.sin(),
        };
        10_f64.powf(self.low + (self.high - self.low) * share)
    }
}

impl Law {
    /// φ(v + w) − φ(v), free of cancellation, and φ′(v + w).
    pub fn response(self, v: f64, w: f64) -> (f64, f64) {
        let exponential = |a: f64, size: f64| (size * (a * w).exp_m1() / a, size * (a * w).exp());
        match self {
            Self::Linear => (w, 1.0),
            Self::Cubic => (w * (1.0 + 3.0 * v * (v + w) + w * w), 1.0 + 3.0 * (v + w).powi(2)),
            Self::Arrhenius(a) => exponential(a, (a * v).exp()),
            Self::Diode(a) => exponential(a, 1.0),
        }
    }
}

impl Event {
    /// The value of s at which it is due for time number `k`, counted from 0.
    pub fn due(&self, k: usize) -> f64 {
        (self.first + k as f64) / self.rate
    }

    /// The indicator, given how far the first unknown is above its mean.
    pub fn indicator(&self, s: f64, level: f64) -> f64 {
        let turns = self.rate * s - self.first;
        match self.indicator {
            Indicator::Sine => (PI * turns).sin(),
            Indicator::Sawtooth => turns - turns.round(),
            Indicator::Level => level,
        }
    }
}
