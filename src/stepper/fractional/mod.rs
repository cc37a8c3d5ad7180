//! Caputo equations in the integral form y = y₀ + Iᵅ f(t, y), by fast convolution on Talbot contours.

mod corrections;
mod integral;
mod levels;
mod rule;

use self::integral::{Integral, Quadrature};
use crate::error::{Cause, Outcome, Result};
use crate::linalg::{all_finite, axpy};
use crate::operators::Projected;
use crate::scheme::Fractional;
use crate::state::{Damaged, Decoder, Encoder};
use crate::stepper::{Attempted, EQUAL_STEPS, History, Properties, Stepper};
use crate::system::Context;
use crate::tableau::Part;

/// The step, y₀ and the memory of f since the lower limit of the integral.
#[derive(Clone)]
struct Past {
    h: f64,
    initial: Vec<f64>,
    integral: Integral,
}

pub(super) struct FractionalStepper {
    quadrature: Quadrature,
    state: Vec<f64>,
    /// `None` at the lower limit.
    past: Option<Past>,
    /// The present time. Steps that differ by its round-off count as equal.
    time: f64,
    attempt: Attempt,
}

/// What the last attempt would change.
struct Attempt {
    end: f64,
    candidate: Vec<f64>,
    /// The value of f for its last interval.
    f: Vec<f64>,
    /// During start-up a step has several intervals, and this is the past up to its last one.
    past: Option<Past>,
    /// The z of y = z + λ f, with one entry more than the state.
    known: Vec<f64>,
}

impl FractionalStepper {
    pub fn new(scheme: Fractional, y: &[f64], cx: &mut Context) -> Result<Self> {
        let mut require = cx.require();
        let by_choice = "g′ is not the Caputo derivative of the Dirichlet data; impose it on stage values";
        let by_mass = "Dirichlet data beside a mass matrix that is not declared `Mass::Constant` needs the variant `Implicit`";
        require.dirichlet_values(by_choice, (!scheme.implicit).then_some(by_mass))?;
        if scheme.implicit {
            require.solve(Part::Whole)?;
        } else {
            require.ode("a differential-algebraic equation needs the variant `Implicit`")?;
            require.derivative(Part::Whole)?;
        }
        let quadrature = Quadrature::new(scheme)
            .ok_or_else(|| cx.host.equation.unsupported("its weights could not be computed"))?;
        Ok(Self::with_quadrature(quadrature, y))
    }

    fn with_quadrature(quadrature: Quadrature, y: &[f64]) -> Self {
        let (f, known) = (vec![0.0; y.len()], vec![0.0; y.len() + 1]);
        let attempt = Attempt { end: 0.0, candidate: y.to_vec(), f, past: None, known };
        Self { quadrature, state: y.to_vec(), past: None, time: 0.0, attempt }
    }
}

impl Attempt {
    /// Moves the candidate over the coming interval, as this `stage` of the step. Tells whether the step ends there.
    fn cross(
        &mut self,
        cx: &mut Context,
        quadrature: &Quadrature,
        past: &Past,
        stage: usize,
    ) -> Outcome<bool> {
        let (start, end) = past.integral.interval(quadrature);
        let (t_start, t_end) = (cx.span().at(start.fract()), cx.span().at(end - start.floor()));
        let scale = past.h.powf(quadrature.scheme.alpha);
        let lambda = scale * past.integral.next(quadrature, &mut self.known);
        let (y, f) = (&mut self.candidate[..], &mut self.f[..]);
        let z = &mut self.known[..y.len()];
        z.iter_mut().zip(&past.initial).for_each(|(z, initial)| *z = initial + scale * *z);
        if quadrature.scheme.implicit {
            cx.before_stage(stage, t_end);
            if end - start < 1.0 {
                cx.solve_from(Part::Whole, t_end, lambda, z, y)?;
            } else {
                cx.solve(Part::Whole, t_end, lambda, z, y)?;
            }
            cx.after_stage(stage, t_end, y);
            f.iter_mut().zip(y.iter().zip(z)).for_each(|(f, (y, z))| *f = (y - *z) / lambda);
        } else {
            cx.before_stage(stage, t_start);
            cx.after_stage(stage, t_start, y);
            cx.stage_derivative(Part::Whole, t_start, y, f)?;
            y.copy_from_slice(z);
            axpy(lambda, f, y);
            cx.constrain(Projected::RESULTS, t_end, y)?;
        }
        // A NaN must not enter the memory, where it would stay for ever.
        if !(all_finite(f) && all_finite(y)) {
            cx.host.fail_locally(Cause::NonFinite)?;
        }
        Ok(end.fract() == 0.0)
    }
}

impl Stepper for FractionalStepper {
    fn properties(&self) -> Properties {
        Properties::with_history(History::Full)
    }

    fn state(&self) -> &[f64] {
        &self.state
    }

    fn state_mut(&mut self) -> &mut [f64] {
        &mut self.state
    }

    fn restart(&mut self) {
        self.past = None;
    }

    fn admits(&self, h: f64) -> Result<(), String> {
        if h < 0.0 {
            return Err("a fractional scheme cannot step backward in time".to_owned());
        }
        let round_off = 4.0 * f64::EPSILON * self.time.abs();
        match &self.past {
            Some(past) if (h - past.h).abs() > EQUAL_STEPS * past.h + round_off => {
                Err(format!("a fractional scheme needs equal steps, and {h} is not {}", past.h))
            }
            _ => Ok(()),
        }
    }

    fn attempt(&mut self, cx: &mut Context) -> Outcome {
        let (quadrature, attempt) = (&self.quadrature, &mut self.attempt);
        attempt.end = cx.span().end;
        attempt.past = None;
        attempt.candidate.copy_from_slice(&self.state);
        let mut past = match &self.past {
            Some(past) if past.integral.is_starting(quadrature) => past.clone(),
            Some(past) => return attempt.cross(cx, quadrature, past, 1).map(drop),
            None => {
                let integral = Integral::new(quadrature, self.state.len());
                Past { h: cx.span().h, initial: self.state.clone(), integral }
            }
        };
        let mut stage = 1;
        while !attempt.cross(cx, quadrature, &past, stage)? {
            past.integral.push(quadrature, &attempt.f);
            stage += 1;
        }
        attempt.past = Some(past);
        Ok(())
    }

    fn attempted(&mut self) -> Attempted<'_> {
        Attempted { state: &self.state, candidate: &mut self.attempt.candidate, estimate: None }
    }

    fn accept(&mut self) {
        if self.attempt.past.is_some() {
            self.past = self.attempt.past.take();
        }
        if let Some(past) = &mut self.past {
            past.integral.push(&self.quadrature, &self.attempt.f);
        }
        std::mem::swap(&mut self.state, &mut self.attempt.candidate);
        self.time = self.attempt.end;
    }

    fn phase(&self) -> (usize, bool) {
        let graded = self.quadrature.doublings > 0;
        let starting = self.past.as_ref().map_or(graded, |past| past.integral.is_starting(&self.quadrature));
        (usize::from(graded && !starting), starting)
    }

    fn seed(&mut self, cx: &mut Context, past: &[(f64, &[f64])]) -> Result<Outcome> {
        let reason = "its memory starts at the lower limit, so past states cannot seed it";
        if past.is_empty() { Ok(Ok(())) } else { Err(cx.host.equation.unsupported(reason)) }
    }

    fn save(&self, encoder: &mut dyn Encoder) {
        encoder.values(&self.state);
        encoder.flag(self.past.is_some());
        if let Some(past) = &self.past {
            encoder.values(&[past.h, self.time]);
            encoder.values(&past.initial);
            past.integral.save(encoder);
        }
    }

    fn load(&mut self, decoder: &mut dyn Decoder) -> Result<(), Damaged> {
        decoder.values(&mut self.state)?;
        self.past = None;
        if decoder.flag()? {
            let [h, time] = decoder.array()?;
            if !(h > 0.0 && (h + time).is_finite()) {
                return Err(Damaged);
            }
            let mut initial = vec![0.0; self.state.len()];
            decoder.values(&mut initial)?;
            let integral = Integral::load(&self.quadrature, initial.len(), decoder)?;
            self.past = Some(Past { h, initial, integral });
            self.time = time;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn damaged_numbers_are_refused() {
        let quadrature = Quadrature::new(Fractional::new(3, false, &[]).unwrap()).unwrap();
        let mut stepper = FractionalStepper::with_quadrature(quadrature, &[1.0]);
        let mut integral = Integral::new(&stepper.quadrature, 1);
        (0..300).for_each(|_| integral.push(&stepper.quadrature, &[1.0]));
        stepper.past = Some(Past { h: 0.1, initial: vec![1.0], integral });
        let mut saved = Vec::new();
        stepper.save(&mut saved);
        assert!(stepper.load(&mut &saved[..]).is_ok());
        assert!(stepper.load(&mut &saved[..saved.len() - 1]).is_err());
        // The flag, the step and the count of intervals. The third interval starts within a step.
        for (place, value) in [(1, 2.0), (2, 0.0), (2, f64::NAN), (5, -1.0), (5, 2.0), (5, 9e15), (5, 1e300)]
        {
            let mut damaged = saved.clone();
            damaged[place] = value;
            assert!(stepper.load(&mut &damaged[..]).is_err(), "{value} at {place}");
        }
    }
}
