//! A few numbers that tell whether a restart solves the equation that was saved.

use serde::{Deserialize, Serialize};

use super::model::Model;
use crate::{LinearPart, Provides, Solution};

/// How far back the equation is probed, as fractions of the run so far. A term may vanish at one time, or at round ones.
const AGES: [f64; 3] = [0.0, 0.0287, 0.382];

/// Round-off may change a sum by this fraction of its size.
const ROUND_OFF: f64 = 1e-12;

/// The fractional parts of the multiples of this, (√5 − 1)/2, are weights that never repeat.
const WEIGHT_STRIDE: f64 = 0.618_033_988_749_895;

/// Larger values are left out, since JSON could not hold a sum that overflows.
const MAX_VALUE: f64 = 1e290;

/// The terms, the mass matrix, the linear part and the Dirichlet data, at the present state and a few times.
#[derive(Debug, Deserialize, Serialize)]
pub struct Fingerprint {
    times: Vec<f64>,
    /// For each variable, so that a large one hides no other: a weighted sum of the values, and their size.
    sums: Vec<(f64, f64)>,
}

impl Fingerprint {
    /// The fingerprint of a run that began at `start`.
    pub fn new(model: &mut impl Model, solution: &Solution, start: f64) -> Self {
        let now = solution.time();
        Self::at(AGES.map(|age| (1.0 - age) * now + age * start).into(), model, solution)
    }

    pub fn matches(&self, model: &mut impl Model, solution: &Solution) -> bool {
        let now = Self::at(self.times.clone(), model, solution);
        let same =
            |(now, then): (&(f64, f64), &(f64, f64))| (now.0 - then.0).abs() <= ROUND_OFF * (now.1 + then.1);
        now.sums.iter().zip(&self.sums).all(same)
    }

    fn at(times: Vec<f64>, model: &mut impl Model, solution: &Solution) -> Self {
        let y = solution.state();
        let layout = solution.layout();
        let provides = model.provides();
        let mut sums = vec![(0.0, 0.0); layout.variables()];
        let mut weight = 0.0_f64;
        let mut out = y.to_vec();
        let mut add = |values: &[f64]| {
            for (sum, values) in sums.iter_mut().zip(layout.split(values)) {
                for &value in values {
                    weight = (weight + WEIGHT_STRIDE).fract();
                    if value.abs() < MAX_VALUE {
                        *sum = (sum.0 + (1.0 + weight) * value, sum.1 + value.abs());
                    }
                }
            }
        };
        for &t in &times {
            for term in [Provides::EXPLICIT, Provides::IMPLICIT, Provides::RESIDUAL, Provides::MASS] {
                let evaluated = match term & provides {
                    Provides::EXPLICIT => model.explicit(t, y, &mut out),
                    Provides::IMPLICIT => model.implicit(t, y, &mut out),
                    Provides::RESIDUAL => model.residual(t, y, y, &mut out),
                    Provides::MASS => model.mass(t, y, &mut out),
                    _ => continue,
                };
                if evaluated.is_ok() {
                    add(&out);
                }
            }
            if let Some(lifting) = solution.lifting() {
                out.fill(0.0);
                lifting.unknowns().iter().zip(lifting.values_at(t)).for_each(|(&i, value)| out[i] = value);
                add(&out);
            }
        }
        if let Some(LinearPart::PerVariable(values) | LinearPart::Diagonal(values)) = model.linear_part() {
            // Only an ODE has such a part, and its variables are single unknowns.
            add(&values.iter().zip(y).map(|(value, y)| value * y).collect::<Vec<_>>());
        }
        Self { times, sums }
    }
}
