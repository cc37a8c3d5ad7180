//! The solution of an ODE against time, above its step size.

use glmstep::run::{OutputFile, Result};

use super::Curve;
use super::axis::{Axis, bounds};
use super::figure::{Area, Drawn, colour, legend, legend_height, line, page, panel};

/// The most variables that a picture shows, and the most that get a panel each.
pub const MAX_CURVES: usize = 8;
const MAX_PANELS: usize = 4;

pub const WIDTH: u32 = 1000;
pub const PANEL: u32 = 250;

/// An axis may be logarithmic if its data span this ratio, and many lie below this fraction of the largest.
const LOG_RATIO: f64 = 1e3;
const LOG_FRACTION: f64 = 0.01;
/// Fewer steps say too little about their distribution.
const LOG_MIN_STEPS: usize = 20;

/// `steps` has the size of each step at the time of its end.
pub fn series(file: &OutputFile, title: &str, curves: &[(&str, &Curve)], steps: &Curve) -> Result<()> {
    let all = || curves.iter().flat_map(|curve| curve.1.points());
    let time = time_axis(all().map(|point| point.0), steps);
    let shared = curves.len() > MAX_PANELS;
    let height = if shared { 2 * PANEL + legend_height(curves.len()) } else { PANEL * curves.len() as u32 };
    page(file, title, (WIDTH, height + PANEL), |area, _| {
        let (upper, lower) = area.split_vertically(height);
        if shared {
            let rest = legend(&upper, &curves.iter().map(|curve| curve.0).collect::<Vec<_>>())?;
            let mut chart = panel(&rest, (time, "t"), (value_axis(all().map(|point| point.1)), "value"))?;
            for (index, (_, curve)) in curves.iter().enumerate() {
                line(&mut chart, curve.points().iter().copied(), colour(index))?;
            }
        } else {
            let areas = upper.split_evenly((curves.len(), 1));
            for (index, (area, (name, curve))) in areas.iter().zip(curves).enumerate() {
                let values = value_axis(curve.points().iter().map(|point| point.1));
                let mut chart = panel(area, (time, "t"), (values, name))?;
                line(&mut chart, curve.points().iter().copied(), colour(index))?;
            }
        }
        step_panel(&lower, time, steps)
    })
}

pub fn step_panel(area: &Area, time: Axis, steps: &Curve) -> Drawn {
    let sizes = Axis::logarithmic(steps.points().iter().map(|point| point.1)).padded();
    line(&mut panel(area, (time, "t"), (sizes, "step size"))?, steps.points().iter().copied(), colour(6))
}

/// Logarithmic where half of the steps lie in the first hundredth of the run, as in chemical kinetics.
pub fn time_axis(times: impl Iterator<Item = f64>, steps: &Curve) -> Axis {
    let (start, end) = bounds(times);
    let points = steps.points();
    let early = points.iter().filter(|point| point.0 < LOG_FRACTION * end).count();
    let (shortest, longest) = bounds(points.iter().map(|point| point.1));
    if start >= 0.0
        && points.len() > LOG_MIN_STEPS
        && 2 * early > points.len()
        && longest > LOG_RATIO * shortest
    {
        Axis::logarithmic(points.iter().map(|point| point.0))
    } else {
        Axis::linear([start, end].into_iter())
    }
}

/// Logarithmic where the values are positive and span more than three decades, and a fifth lie far below the top.
fn value_axis(values: impl Iterator<Item = f64> + Clone) -> Axis {
    let (low, high) = bounds(values.clone());
    let small = values.clone().filter(|&value| value < LOG_FRACTION * high).count();
    if low > 0.0 && high > LOG_RATIO * low && 5 * small > values.clone().count() {
        Axis::logarithmic(values).padded()
    } else {
        Axis::linear(values).padded()
    }
}
