//! The defect of a step: how far the parabola through its start, middle and end is from solving the equation.
//!
//! Simpson's rule averages the residual of that parabola over the step. For M y′ = f that is the defect of the
//! Hermite–Simpson formula, which is O(h⁴) and takes f at both ends (compare Kierzenka and Shampine, ACM TOMS 27, 2001).
//! So it sees a jump or the onset of a forcing where a scheme has no stage.

use super::newton::Accuracy;
use super::tape::{Tape, Weights};
use super::{Context, Equation, Index, Point};
use crate::error::Outcome;
use crate::linalg::{Weighted, axpy};
use crate::operators::Provides;
use crate::tableau::Part;

/// The order of the Hermite–Simpson formula.
pub(crate) const DEFECT_ORDER: usize = 4;

/// A node of Simpson's rule, with the weights that give h times the parabola's slope there from the changes of the state
/// in the first and in the second half of the step.
struct Node {
    abscissa: f64,
    weight: f64,
    slope: [f64; 2],
}

const NODES: [Node; 3] = [
    Node { abscissa: 0.0, weight: 1.0 / 6.0, slope: [3.0, -1.0] },
    Node { abscissa: 0.5, weight: 4.0 / 6.0, slope: [1.0, 1.0] },
    Node { abscissa: 1.0, weight: 1.0 / 6.0, slope: [-1.0, 3.0] },
];

impl Node {
    /// `out` = the slope of the parabola through the `states` of a step `h`.
    fn slope_of(&self, [start, middle, end]: [&[f64]; 3], h: f64, out: &mut [f64]) {
        let [first, second] = self.slope.map(|weight| weight / h);
        for (i, out) in out.iter_mut().enumerate() {
            *out = first * (middle[i] - start[i]) + second * (end[i] - middle[i]);
        }
    }
}

impl Tape {
    /// The tape that takes the variations of the `states` in its first three slots, and leaves the error that their
    /// defect implies in the first.
    pub(crate) fn of_defect(cx: &Context, states: [&[f64]; 3], lambda: f64) -> Self {
        const SLOPE: usize = 3;
        const DEFECT: usize = 4;
        let (span, mut tape) = (cx.span(), Self::default());
        let mut ydot = vec![0.0; states[0].len()];
        tape.constrain(cx, span.start, states[0], 0);
        let mut point = 0;
        for (slot, node) in NODES.iter().enumerate() {
            node.slope_of(states, span.h, &mut ydot);
            point = tape.point_with_ydot(cx, span.at(node.abscissa), states[slot], ydot.iter().copied());
            let [first, second] = node.slope;
            tape.combine(
                SLOPE,
                &[Weighted::new(-first, 0), Weighted::new(first - second, 1), Weighted::new(second, 2)],
            );
            let of_slope = Weights { mass: node.weight, state: 0.0, parameters: 0.0 };
            tape.product(Part::Whole, point, of_slope, (SLOPE, DEFECT), slot > 0);
            tape.product(Part::Whole, point, Weights::variation(-node.weight * span.h), (slot, DEFECT), true);
        }
        if lambda != 0.0 || cx.host.equation.mass.is_some() {
            tape.invert(Part::Whole, point, lambda, DEFECT);
        }
        tape.swap(0, DEFECT);
        tape
    }
}

impl Equation {
    /// Whether the residual can be evaluated, and vanishes on the solution. With a projection it need not.
    pub(crate) fn has_defect(&self) -> bool {
        self.has_derivative(Part::Whole)
            && matches!(self.index, Index::Zero | Index::One)
            && !self.has(Provides::PROJECTION)
    }
}

impl Context<'_> {
    /// The error, in tolerances, that the defect of the `states` at the start, middle and end of the step implies.
    /// Above `limit`, an implicit scheme's (M − λ J)⁻¹ takes out what a stiff term would damp.
    pub(crate) fn defect_error(&mut self, states: [&[f64]; 3], lambda: f64, limit: f64) -> Outcome<f64> {
        let [start, _, end] = states;
        let span = self.span();
        let [mut ydot, mut residual] = self.host.work.take_many(start.len());
        let mut defect = self.host.work.filled(0.0);
        for (node, y) in NODES.iter().zip(states) {
            node.slope_of(states, span.h, &mut ydot);
            let at = Point { t: span.at(node.abscissa), y, ydot: &ydot };
            self.host.residual(Part::Whole, at, &mut residual)?;
            axpy(node.weight * span.h, &residual, &mut defect);
        }
        self.host.equation.clear_dirichlet(&mut defect);
        let error = self.error_of_defect(&mut defect, start, end, lambda, limit);
        self.host.work.give([ydot, residual, defect]);
        error
    }

    fn error_of_defect(
        &mut self,
        defect: &mut [f64],
        start: &[f64],
        end: &[f64],
        lambda: f64,
        limit: f64,
    ) -> Outcome<f64> {
        let is_implicit = lambda != 0.0;
        if is_implicit && self.host.equation.mass.is_some() && self.solvers.stages.has_jacobian() {
            self.solvers.stages.jacobian()?.solve(&mut self.host, lambda, defect, Accuracy::Rough)?;
            return self.host.error_norm(defect, start, end);
        }
        self.solve_mass(self.span().end, end, defect)?;
        let error = self.host.error_norm(defect, start, end)?;
        if error <= limit || !is_implicit {
            return Ok(error);
        }
        self.filter_error(lambda, start, defect)?;
        self.host.error_norm(defect, start, end)
    }
}
