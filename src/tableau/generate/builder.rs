//! Builds a Runge–Kutta tableau by running its algorithm on coefficients instead of states.

use ndarray::{Array1, Array2};

use crate::tableau::validate::check_count;
use crate::tableau::{Estimate, Part, Tableau, TableauError};

/// How a generated method treats the right-hand side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Treatment {
    Explicit,
    Implicit,
    Imex,
}

/// yₙ + h Σₜ Σⱼ w[t, j] Fₜⱼ as its weights w, where t runs over the terms and j over the stages.
pub(super) type Sum = Array2<f64>;

/// The stages that the algorithm has made so far.
pub(super) struct Builder {
    treatment: Treatment,
    stages: Vec<Sum>,
}

impl Builder {
    pub fn new(treatment: Treatment) -> Self {
        Self { treatment, stages: Vec::new() }
    }

    fn parts(&self) -> &'static [Part] {
        if self.treatment == Treatment::Imex { &[Part::Implicit, Part::Explicit] } else { &[Part::Whole] }
    }

    /// yₙ, whose weights are all zero.
    pub fn start(&self) -> Sum {
        Sum::zeros((self.parts().len(), Tableau::MAX_STAGES))
    }

    /// Adds h `weight` times the whole derivative at a stage.
    pub fn add(&self, sum: &mut Sum, weight: f64, stage: usize) {
        sum.column_mut(stage).mapv_inplace(|w| w + weight);
    }

    /// Adds h `weight` times the explicit part of the derivative at a stage, if there is such a part.
    pub fn add_explicit(&self, sum: &mut Sum, weight: f64, stage: usize) {
        if self.treatment != Treatment::Implicit {
            sum[[self.parts().len() - 1, stage]] += weight;
        }
    }

    /// Adds h `weight` times the implicit part of the derivative at a stage, if there is such a part.
    pub fn add_implicit(&self, sum: &mut Sum, weight: f64, stage: usize) {
        if self.treatment != Treatment::Explicit {
            sum[[0, stage]] += weight;
        }
    }

    /// Makes a stage of Y = `sum` + h `diagonal` I(Y), leaves Y in `sum`, and returns the stage's index.
    pub fn stage(&mut self, sum: &mut Sum, diagonal: f64) -> Result<usize, TableauError> {
        let index = self.stages.len();
        check_count("stages", index + 1, Tableau::MAX_STAGES)?;
        self.add_implicit(sum, diagonal, index);
        self.stages.push(sum.clone());
        Ok(index)
    }

    /// The method with this result, whose estimate is the difference from a result of lower order.
    /// Stages that neither of them needs are left out.
    pub fn finish(
        self,
        result: &Sum,
        order: usize,
        lower: Option<(&Sum, usize)>,
    ) -> Result<Tableau, TableauError> {
        let lower = lower.filter(|&(sum, order)| order > 0 && sum != result);
        let mut kept: Vec<usize> = Vec::new();
        for j in (0..self.stages.len()).rev() {
            let mut users =
                kept.iter().map(|&i| &self.stages[i]).chain([result]).chain(lower.map(|(sum, _)| sum));
            if users.any(|sum| sum.column(j).iter().any(|&weight| weight != 0.0)) {
                kept.insert(0, j);
            }
        }
        let row = |sum: &Sum, term: usize| kept.iter().map(|&j| sum[[term, j]]).collect::<Array1<f64>>();
        let halves = self.parts().iter().enumerate().map(|(term, &part)| {
            let a = Array2::from_shape_fn((kept.len(), kept.len()), |(i, j)| {
                self.stages[kept[i]][[term, kept[j]]]
            });
            (part, a, row(result, term))
        });
        let mut tableau = Tableau::one_step(halves.collect(), order)?;
        tableau.estimate = lower.map(|(sum, order)| {
            let stages = (0..sum.nrows()).map(|term| row(result, term) - row(sum, term)).collect();
            Estimate::new(stages, Array1::zeros(1), order)
        });
        Ok(tableau)
    }
}
