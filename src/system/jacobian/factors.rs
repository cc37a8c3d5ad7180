//! The factors of M − λ J for the few λ that a scheme uses.

use crate::error::{Cause, Outcome, fail};
use crate::linalg::{Entry, Lu, Matrix, reciprocal_power_of_two, typical_size};
use crate::state::{Damaged, Decoder, Encoder};
use crate::system::newton::{Accuracy, tuning};
use crate::system::{Host, Index};

/// The factors of at most this many λ are kept. If a step uses more, the last place serves all the rest in turn.
const MAX_KEPT: usize = 16;
/// Two λ within this relative distance differ by round-off, and always share their factors.
const SAME_LAMBDA: f64 = 1e-12;
/// The unit of an unknown is at least their mean size over this, whatever its tolerance.
const MAX_UNIT_RATIO: f64 = 1e40;

/// The two matrices of M − λ J, which have one structure.
pub(super) struct Pencil {
    pub jacobian: Matrix,
    /// `None` for the identity.
    pub mass: Option<Matrix>,
    /// The places of the entries in Dirichlet rows, each with the identity's value there.
    dirichlet: Vec<(usize, f64)>,
    /// The places of the diagonal.
    diagonal: Vec<usize>,
    /// The unit of each unknown, if the rows are scaled.
    units: Vec<f64>,
}

struct Factor<T: Entry> {
    /// `None` if the place is free.
    lambda: Option<T>,
    /// The step size of the attempt that last used it, until that step is accepted. It is not replaced meanwhile.
    used_with: Option<f64>,
    /// The storage, which is allocated when it is first needed.
    lu: Option<Lu<T>>,
    is_factored: bool,
    /// The factor of each row, if the rows are scaled.
    row_scales: Vec<f64>,
}

impl<T: Entry> Factor<T> {
    const FREE: Self =
        Self { lambda: None, used_with: None, lu: None, is_factored: false, row_scales: Vec::new() };
}

/// Factors for real or for complex λ.
pub(super) struct Factors<T: Entry> {
    kept: Vec<Factor<T>>,
    values: Vec<T>,
}

impl<T: Entry> Factors<T> {
    pub fn new() -> Self {
        Self { kept: Vec::new(), values: Vec::new() }
    }

    /// The Jacobian has changed. The storage stays.
    pub fn invalidate(&mut self) {
        self.kept.iter_mut().for_each(|factor| (factor.lambda, factor.used_with) = (None, None));
    }

    pub fn end_step(&mut self) {
        self.kept.iter_mut().for_each(|factor| factor.used_with = None);
    }

    /// Solves (M − λ J) x = b in place, and returns the relative error from using the factors of another λ.
    #[inline]
    pub fn solve(
        &mut self,
        host: &mut Host,
        pencil: &Pencil,
        lambda: T,
        accuracy: Accuracy,
        x: &mut [T],
    ) -> Outcome<f64> {
        let allow_stale = accuracy != Accuracy::Full
            && host.policy.allow_stale_factors
            && host.equation.size > tuning::SMALL_SYSTEM;
        let ready = self.kept.iter().position(|factor| factor.lambda == Some(lambda) && factor.is_factored);
        let place = ready.map_or_else(|| self.prepare(host, pencil, lambda, allow_stale), Ok)?;
        let factor = &mut self.kept[place];
        factor.used_with = Some(host.span.h);
        if let Some(lu) = &mut factor.lu {
            x.iter_mut().zip(&factor.row_scales).for_each(|(x, &scale)| *x = x.mul_real(scale));
            lu.solve(x);
        }
        let Some(stale) = factor.lambda.filter(|&used| allow_stale && used != lambda) else { return Ok(0.0) };
        // The factors are for λ₀ ≠ λ. Scale the correction by 2/(1 + λ/λ₀), as CVODE does.
        let scale = (stale + stale) / (stale + lambda);
        x.iter_mut().for_each(|x| *x *= scale);
        Ok((stale - lambda).size() / (stale + lambda).size())
    }

    /// The place of the factors for the nearest λ that may serve, or else of new ones.
    #[inline(never)]
    fn prepare(&mut self, host: &mut Host, pencil: &Pencil, lambda: T, allow_stale: bool) -> Outcome<usize> {
        let max_distance = lambda.size() * if allow_stale { tuning::MAX_STALE_LAMBDA } else { SAME_LAMBDA };
        let distance = |(place, factor): (usize, &Factor<T>)| Some((place, (factor.lambda? - lambda).size()));
        let near = self.kept.iter().enumerate().filter_map(distance).filter(|near| near.1 <= max_distance);
        let step = Some(host.span.h);
        let place = near.min_by(|a, b| a.1.total_cmp(&b.1)).map(|nearest| nearest.0).unwrap_or_else(|| {
            let unused = self.kept.iter().position(|factor| factor.used_with != step);
            let place = unused.unwrap_or(self.kept.len().min(MAX_KEPT - 1));
            self.kept.resize_with(self.kept.len().max(place + 1), || Factor::FREE);
            (self.kept[place].lambda, self.kept[place].is_factored) = (Some(lambda), false);
            place
        });
        let factor = &mut self.kept[place];
        factor.used_with = step;
        if factor.lu.is_none() {
            factor.lu = Lu::new(&pencil.jacobian);
        }
        let Some(lu) = &mut factor.lu else { return fail(Cause::OutOfMemory { what: "LU factors" }) };
        if !factor.is_factored {
            host.statistics.factorisations += 1;
            pencil.combine(factor.lambda.unwrap_or(lambda), &mut self.values);
            pencil.scale_rows(&mut self.values, &mut factor.row_scales);
            if let Err(error) = lu.factor(&pencil.jacobian, &self.values) {
                factor.lambda = None;
                return fail(error.cause("Newton matrix M − λJ"));
            }
            factor.is_factored = true;
        }
        Ok(place)
    }

    /// Factors follow from the Jacobian and λ, so only λ is saved.
    pub fn save(&self, encoder: &mut dyn Encoder) {
        encoder.count(self.kept.len());
        for factor in &self.kept {
            encoder.optional(factor.lambda.map(|lambda| lambda.re()));
            encoder.value(factor.lambda.map_or(0.0, |lambda| lambda.im()));
            encoder.optional(factor.used_with);
        }
    }

    pub fn load(&mut self, decoder: &mut dyn Decoder, number: impl Fn(f64, f64) -> T) -> Result<(), Damaged> {
        self.kept.resize_with(decoder.count(MAX_KEPT)?, || Factor::FREE);
        for factor in &mut self.kept {
            let (re, im) = (decoder.optional()?, decoder.value()?);
            factor.lambda = re.map(|re| number(re, im));
            factor.used_with = decoder.optional()?;
            factor.is_factored = false;
        }
        Ok(())
    }
}

impl Pencil {
    pub fn new(jacobian: Matrix, has_mass: bool, dirichlet: &[usize]) -> Self {
        Self {
            mass: has_mass.then(|| jacobian.clone()),
            dirichlet: if dirichlet.is_empty() { Vec::new() } else { jacobian.identity_rows(dirichlet) },
            diagonal: (0..jacobian.size()).filter_map(|i| jacobian.place(i, i)).collect(),
            units: Vec::new(),
            jacobian,
        }
    }

    /// The rows of a DAE have units of their own, and the algebraic ones shrink with λ, which misleads the choice of
    /// pivots. So they are scaled, with each unknown measured in its tolerance at the state `y`.
    pub fn choose_units(&mut self, host: &Host, y: &[f64]) {
        self.units.clear();
        if let Some(weights) = host.iteration_weights().filter(|_| host.equation.index != Index::Zero) {
            let typical = typical_size(y);
            self.units.extend(weights.allowed(y).map(|unit| unit.min(typical).max(typical / MAX_UNIT_RATIO)));
        }
    }

    /// Scales the rows of the combined `values`, if there are units.
    fn scale_rows<T: Entry>(&self, values: &mut [T], scales: &mut Vec<f64>) {
        scales.clear();
        scales.resize(self.units.len(), 0.0);
        for (column, unit) in self.units.iter().enumerate() {
            for (row, place) in self.jacobian.column(column) {
                scales[row] = scales[row].max(values[place].size() * unit);
            }
        }
        scales.iter_mut().for_each(|scale| *scale = reciprocal_power_of_two(*scale));
        for column in 0..self.units.len() {
            for (row, place) in self.jacobian.column(column) {
                values[place] = values[place].mul_real(scales[row]);
            }
        }
    }

    fn combine<T: Entry>(&self, lambda: T, values: &mut Vec<T>) {
        values.clear();
        values.extend(self.jacobian.values.iter().map(|&entry| lambda.mul_real(-entry)));
        match &self.mass {
            Some(mass) => {
                values.iter_mut().zip(&mass.values).for_each(|(value, &mass)| *value += T::from_real(mass))
            }
            None => self.diagonal.iter().for_each(|&place| values[place] += T::from_real(1.0)),
        }
        self.dirichlet.iter().for_each(|&(place, value)| values[place] = T::from_real(value));
    }
}
