//! Richardson extrapolation on the harmonic sequence (Hairer, Nørsett and Wanner, Solving ODEs I, II.9).

use super::builder::{Builder, Sum, Treatment};
use crate::linalg::lagrange;
use crate::tableau::{Tableau, TableauError};

/// The rule whose results are extrapolated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Substep {
    /// Row m takes m steps.
    Euler(Treatment),
    /// Row m takes 2m steps of Gragg's rule, without smoothing.
    ExplicitMidpoint,
    /// Row m takes 2m steps.
    ImplicitMidpoint,
}

impl Substep {
    /// The orders gained with each row: 1, or 2 for a symmetric rule, whose error expands in h².
    pub fn gain(self) -> usize {
        if matches!(self, Self::Euler(_)) { 1 } else { 2 }
    }
}

/// The last entry of the extrapolation table. The estimate is its difference from the one to its left.
pub(crate) fn extrapolation(substep: Substep, order: usize) -> Result<Tableau, TableauError> {
    let mut builder = Builder::new(match substep {
        Substep::Euler(treatment) => treatment,
        Substep::ExplicitMidpoint => Treatment::Explicit,
        Substep::ImplicitMidpoint => Treatment::Implicit,
    });
    let origin = builder.stage(&mut builder.start(), 0.0)?;
    let gain = substep.gain();
    let rows =
        (1..=order / gain).map(|m| row(&mut builder, origin, substep, m)).collect::<Result<Vec<_>, _>>()?;

    // The error of row m is a series in h^gain, and h is proportional to 1/m.
    let nodes: Vec<f64> = (1..=rows.len()).map(|m| (m as f64).powi(gain as i32)).collect();
    let extrapolate = |nodes: &[f64], rows: &[Sum]| {
        let terms = rows.iter().enumerate().map(|(j, row)| row * lagrange::weight_at_infinity(nodes, j));
        terms.fold(builder.start(), |sum, term| sum + term)
    };
    let result = extrapolate(&nodes, &rows);
    let lower = extrapolate(&nodes[1..], &rows[1..]);
    Ok(builder.finish(&result, order, Some((&lower, order - gain)))?.with_low_storage())
}

fn row(builder: &mut Builder, origin: usize, substep: Substep, m: usize) -> Result<Sum, TableauError> {
    let steps = m * substep.gain();
    let h = 1.0 / steps as f64;
    let (mut value, mut stage) = (builder.start(), origin);
    match substep {
        Substep::Euler(_) => {
            for _ in 0..steps {
                builder.add_explicit(&mut value, h, stage);
                stage = builder.stage(&mut value, h)?;
            }
        }
        Substep::ExplicitMidpoint => {
            let mut older = builder.start();
            builder.add(&mut value, h, origin);
            for _ in 1..steps {
                stage = builder.stage(&mut value, 0.0)?;
                builder.add(&mut older, 2.0 * h, stage);
                std::mem::swap(&mut older, &mut value);
            }
        }
        Substep::ImplicitMidpoint => {
            for _ in 0..steps {
                stage = builder.stage(&mut value, 0.5 * h)?;
                builder.add(&mut value, 0.5 * h, stage);
            }
        }
    }
    Ok(value)
}
