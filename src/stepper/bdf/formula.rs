//! The weights of a backward differentiation formula on unequal steps.
//!
//! An *age* is how long before the end of the step a past state lies, in units of the step. State j has slot j.

use crate::linalg::{Weighted, lagrange};

/// The formula for the ages that it was last fitted to.
pub(super) struct Formula {
    ages: Vec<f64>,
    /// The polynomial through all the states, at the end of the step.
    pub predictor: Vec<Weighted>,
    /// The z of y = z + `gamma` h y′, from all the states but the oldest.
    pub known: Vec<Weighted>,
    pub gamma: f64,
}

impl Formula {
    pub fn new(highest: usize) -> Self {
        let terms = || Vec::with_capacity(highest + 1);
        Self { ages: Vec::with_capacity(highest + 1), predictor: terms(), known: terms(), gamma: 1.0 }
    }

    /// Computes the formula whose order is one less than the number of `ages`, unless they are the same as before.
    pub fn fit(&mut self, ages: &[f64]) {
        if self.ages == ages {
            return;
        }
        self.ages.clear();
        self.ages.extend_from_slice(ages);
        extrapolation(ages, &mut self.predictor);
        let order = ages.len() - 1;
        let oldest = ages[order];
        self.gamma = 1.0 / ages[..order].iter().map(|age| 1.0 / age).sum::<f64>();
        let scale = self.gamma / oldest;
        self.known.clear();
        self.known.extend(self.predictor[1..].iter().map(|term| {
            let age = ages[term.slot];
            Weighted::new(term.weight * scale * ((oldest - age) / age), term.slot)
        }));
        Weighted::sum_to_one(&mut self.known, |_| true);
    }
}

/// The terms of the polynomial through the states of these ages, at the end of the step, oldest first.
pub(super) fn extrapolation(ages: &[f64], terms: &mut Vec<Weighted>) {
    terms.clear();
    for j in (0..ages.len()).rev() {
        terms.push(Weighted::new(lagrange::weight(ages, j, 0.0), j));
    }
    Weighted::sum_to_one(terms, |_| true);
}
