//! Error against step and against cost.

use glmstep::run::{OutputFile, Result, SchemeConvergence};
use plotters::prelude::*;

use super::axis::Axis;
use super::figure::{colour, legend, legend_height, line, page, panel};

/// Unstable runs would flatten all the others, so an error is left out if it is above this, and this many times the least.
const HUGE_ERROR: f64 = 1e6;
const HUGE_RATIO: f64 = 1e3;

/// A panel each for the step or tolerance, which is called `refined`, the operator calls and the seconds.
pub fn convergence(
    file: &OutputFile,
    title: &str,
    refined: &str,
    schemes: &[SchemeConvergence],
) -> Result<()> {
    let mut labels = Vec::new();
    // For each scheme and each run that succeeded: the abscissa in each panel, and the error.
    let mut curves: Vec<Vec<([f64; 3], f64)>> = Vec::new();
    for SchemeConvergence { scheme, runs, .. } in schemes {
        let succeeded = runs.iter().filter_map(|level| {
            let run = level.result.as_ref().ok()?;
            Some(([level.step_or_tolerance, run.cost as f64, run.seconds], run.error))
        });
        let curve: Vec<_> = succeeded.collect();
        labels.push(format!("{scheme}{}", if curve.is_empty() { " (failed)" } else { "" }));
        curves.push(curve);
    }
    let all_errors = || curves.iter().flatten().map(|&(_, error)| error);
    let least = all_errors().filter(|&error| error > 0.0).fold(f64::INFINITY, f64::min);
    let shown = |error: &f64| *error > 0.0 && *error <= (HUGE_RATIO * least).max(HUGE_ERROR);
    let errors = Axis::logarithmic(all_errors().filter(shown)).padded();
    page(file, title, (1560, 520 + legend_height(schemes.len())), |area, _| {
        let rest = legend(area, &labels.iter().map(String::as_str).collect::<Vec<_>>())?;
        let names = [refined, "operator calls", "seconds"];
        for (k, area) in rest.split_evenly((1, names.len())).iter().enumerate() {
            let axis = Axis::logarithmic(curves.iter().flatten().map(|(x, _)| x[k])).padded();
            let mut chart = panel(area, (axis, names[k]), (errors, "error"))?;
            for (index, curve) in curves.iter().enumerate() {
                let points = curve.iter().filter(|(_, error)| shown(error)).map(|&(x, error)| (x[k], error));
                line(&mut chart, points.clone(), colour(index))?;
                chart.draw_series(points.map(|point| Circle::new(point, 4, colour(index).filled())))?;
            }
        }
        Ok(())
    })
}
