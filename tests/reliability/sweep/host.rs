//! A problem as the library sees it: in the host's units, with its unknowns and equations combined.

use glmstep::{
    Family, LinearPart, LinearSolver, Mass, Matrix, OperatorResult, Operators, Provides, Structure,
};

use super::problem::{Form, Problem};

pub struct Host<'a> {
    problem: &'a Problem,
    split: bool,
    /// For an exponential scheme, whose explicit term is all the rest.
    linear_part: Option<LinearPart>,
    /// How many events have been handled.
    pub fired: usize,
    /// The time and the count of events for which `exact` holds u, u′ and k of each unknown.
    cached: (f64, usize),
    exact: Vec<(f64, f64, f64)>,
}

impl<'a> Host<'a> {
    pub fn new(problem: &'a Problem, family: Family) -> Self {
        let decays =
            problem.unknowns.iter().map(|unknown| -unknown.linear_decay().unwrap_or(0.0) / problem.duration);
        Self {
            problem,
            split: problem.split || family == Family::Imex,
            linear_part: (family == Family::Exponential).then(|| LinearPart::Diagonal(decays.collect())),
            fired: 0,
            cached: (f64::NAN, 0),
            exact: Vec::new(),
        }
    }

    fn move_to(&mut self, t: f64) {
        if self.cached != (t, self.fired) {
            self.cached = (t, self.fired);
            self.exact.clear();
            for unknown in &self.problem.unknowns {
                let (value, slope) = self.problem.exact(unknown, t, self.fired);
                self.exact.push((value, slope, unknown.stiffness.at(self.problem.fraction(t))));
            }
        }
    }

    /// xᵢ, from the host's unknowns.
    fn x(&self, y: &[f64], i: usize) -> f64 {
        let (unknowns, last) = (&self.problem.unknowns, y.len() - 1);
        y[i] / unknowns[i].unit - unknowns[i].floating * y[last] / unknowns[last].unit
    }

    /// The term in φ of equation `i`, and its derivative by xᵢ.
    fn restoring(&self, y: &[f64], i: usize) -> (f64, f64) {
        let unknown = &self.problem.unknowns[i];
        let ((j, b), (u, _, k)) = (unknown.leader, self.exact[i]);
        let w = (self.x(y, i) - u) - b * (self.x(y, j) - self.exact[j].0);
        let (value, slope) = unknown.law.response(u - b * self.exact[j].0, w);
        (-k * value, -k * slope)
    }

    /// The terms of equation `i` that a split makes implicit and explicit.
    fn stiff_term(&self, y: &[f64], i: usize) -> f64 {
        self.restoring(y, i).0 + self.forcing(i, false)
    }

    fn mild_term(&self, y: &[f64], i: usize) -> f64 {
        let (m, c) = self.problem.unknowns[i].neighbour;
        c * (self.x(y, m).sin() - self.exact[m].0.sin()) + self.forcing(i, true)
    }

    fn forcing(&self, i: usize, explicit: bool) -> f64 {
        let here = explicit == self.problem.explicit_forcing && !self.problem.unknowns[i].algebraic;
        if here { self.exact[i].1 } else { 0.0 }
    }

    fn implicit_term(&self, y: &[f64], i: usize) -> f64 {
        self.stiff_term(y, i) + if self.split { 0.0 } else { self.mild_term(y, i) }
    }

    /// The left side of equation `i`, and its derivative by xᵢ′.
    fn inertia(&self, rate: &[f64], i: usize) -> (f64, f64) {
        let slope = self.x(rate, i) * self.problem.duration;
        match self.problem.form {
            _ if self.problem.unknowns[i].algebraic => (0.0, 0.0),
            Form::Residual { cubic } if cubic != 0.0 => {
                let excess = slope - self.exact[i].1;
                (slope + cubic * excess.powi(3), 1.0 + 3.0 * cubic * excess * excess)
            }
            _ => (slope, 1.0),
        }
    }

    /// Writes the host's equations, given a term of each of the problem's.
    fn combine(&self, out: &mut [f64], term: impl Fn(usize) -> f64) -> OperatorResult {
        let mut before = 0.0;
        for (i, unknown) in self.problem.unknowns.iter().enumerate() {
            let own = term(i);
            let mixed = if unknown.row_mixing == 0.0 { own } else { own + unknown.row_mixing * before };
            (out[i], before) = (unknown.row_unit * mixed, own);
        }
        Ok(())
    }

    /// Adds to the host's Jacobian what the derivative of equation `i` by xⱼ contributes.
    fn add(&self, out: &mut Matrix, i: usize, j: usize, value: f64) {
        let unknowns = &self.problem.unknowns;
        let rows = [(i, 1.0), (i + 1, unknowns.get(i + 1).map_or(0.0, |next| next.row_mixing))];
        let columns = [(j, 1.0), (unknowns.len() - 1, -unknowns[j].floating)];
        for (row, a) in rows.into_iter().filter(|(_, a)| *a != 0.0) {
            for (column, b) in columns.into_iter().filter(|(_, b)| *b != 0.0) {
                out.add(row, column, unknowns[row].row_unit * a * value * b / unknowns[column].unit);
            }
        }
    }

    fn add_mild_jacobian(&self, y: &[f64], sign: f64, out: &mut Matrix) {
        for (i, unknown) in self.problem.unknowns.iter().enumerate() {
            let (m, c) = unknown.neighbour;
            self.add(out, i, m, sign * c * self.x(y, m).cos());
        }
    }

    fn add_implicit_jacobian(&self, y: &[f64], sign: f64, out: &mut Matrix) {
        for (i, unknown) in self.problem.unknowns.iter().enumerate() {
            let ((j, b), slope) = (unknown.leader, sign * self.restoring(y, i).1);
            self.add(out, i, i, slope);
            if b != 0.0 {
                self.add(out, i, j, -b * slope);
            }
        }
        if !self.split {
            self.add_mild_jacobian(y, sign, out);
        }
    }
}

impl Operators for Host<'_> {
    fn provides(&self) -> Provides {
        if self.linear_part.is_some() {
            return Provides::EXPLICIT;
        }
        let (mut terms, mut jacobians) = match self.problem.form {
            Form::Rates => (Provides::IMPLICIT, Provides::JACOBIAN),
            Form::Mass { .. } => (Provides::IMPLICIT | Provides::MASS, Provides::JACOBIAN),
            Form::Residual { .. } => (Provides::RESIDUAL, Provides::SHIFTED_JACOBIAN),
        };
        terms.set(Provides::EXPLICIT, self.split);
        jacobians.set(Provides::EXPLICIT_JACOBIAN, self.split);
        if self.problem.analytic_jacobian { terms | jacobians } else { terms }
    }

    fn explicit(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        self.move_to(t);
        if self.linear_part.is_none() {
            return self.combine(out, |i| self.mild_term(y, i));
        }
        self.combine(out, |i| match self.problem.unknowns[i].linear_decay() {
            Some(k) => k * self.exact[i].0 + self.forcing(i, false) + self.mild_term(y, i),
            None => self.stiff_term(y, i) + self.mild_term(y, i),
        })
    }

    fn implicit(&mut self, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        self.move_to(t);
        self.combine(out, |i| self.implicit_term(y, i))
    }

    fn residual(&mut self, t: f64, y: &[f64], rate: &[f64], out: &mut [f64]) -> OperatorResult {
        self.move_to(t);
        self.combine(out, |i| self.inertia(rate, i).0 - self.implicit_term(y, i))
    }

    fn mass_kind(&self) -> Mass {
        match self.problem.form {
            Form::Mass { declared_singular: true } => Mass::Singular,
            Form::Residual { cubic } if cubic != 0.0 => Mass::Varying,
            _ => Mass::Constant,
        }
    }

    fn mass(&mut self, _t: f64, x: &[f64], out: &mut [f64]) -> OperatorResult {
        self.combine(out, |i| self.inertia(x, i).0)
    }

    fn linear_part(&self) -> Option<&LinearPart> {
        self.linear_part.as_ref()
    }

    fn linear_solver(&self) -> Option<LinearSolver> {
        self.linear_part.is_none().then_some(LinearSolver::Direct(Structure::Dense))
    }

    fn jacobian(&mut self, t: f64, y: &[f64], out: &mut Matrix) -> OperatorResult {
        self.move_to(t);
        self.add_implicit_jacobian(y, 1.0, out);
        Ok(())
    }

    fn explicit_jacobian(&mut self, t: f64, y: &[f64], out: &mut Matrix) -> OperatorResult {
        self.move_to(t);
        self.add_mild_jacobian(y, 1.0, out);
        Ok(())
    }

    fn shifted_jacobian(
        &mut self,
        t: f64,
        y: &[f64],
        rate: &[f64],
        shift: f64,
        out: &mut Matrix,
    ) -> OperatorResult {
        self.move_to(t);
        self.add_implicit_jacobian(y, -1.0, out);
        for i in 0..y.len() {
            self.add(out, i, i, shift * self.problem.duration * self.inertia(rate, i).1);
        }
        Ok(())
    }
}

/// The host's unknowns on the exact solution, or with `guess` = 1 with the bad guesses added.
pub fn exact_state(problem: &Problem, t: f64, fired: usize, guess: f64) -> Vec<f64> {
    let x: Vec<f64> = problem
        .unknowns
        .iter()
        .map(|unknown| problem.exact(unknown, t, fired).0 + guess * unknown.bad_guess)
        .collect();
    problem
        .unknowns
        .iter()
        .zip(&x)
        .map(|(unknown, own)| unknown.unit * (own + unknown.floating * x[x.len() - 1]))
        .collect()
}
