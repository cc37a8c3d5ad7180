//! `glmstep run`: what it prints at its end.

use glmstep::run::{Report, Result};
use serde_json::json;

use crate::cli::Run;
use crate::console::Console;
use crate::printout::{Printout, exact, general};

/// The text lists this many events; JSON has them all.
const MAX_EVENTS: usize = 20;

pub fn run(arguments: &Run) -> Result<Printout> {
    let writes_files = arguments.checkpoint.is_some() || !arguments.output.is_empty();
    let mut console = Console::new(&arguments.session, arguments.plot.as_deref(), writes_files);
    Ok(summary(&arguments.to_run().execute_with(&mut console)?))
}

fn summary(report: &Report) -> Printout {
    let mut out = Printout::default();
    out.json = json!(report);
    out.fact("Scheme", report.scheme.name());
    out.fact("Time", exact(report.time));
    let rejected =
        if report.adaptive { format!(", and {} rejected", report.rejected) } else { String::new() };
    out.fact("Steps", format_args!("{}{rejected}", report.steps));
    let calls = report.calls.iter().filter(|(_, count)| **count > 0);
    out.fact("Calls", calls.map(|(name, count)| format!("{name} {count}")).collect::<Vec<_>>().join(", "));
    let events = report.events.as_deref().unwrap_or_default();
    for event in events.iter().take(MAX_EVENTS) {
        out.fact(&format!("Event {}", event.index), format_args!("t = {}", exact(event.time)));
    }
    if events.len() > MAX_EVENTS {
        out.fact("", format_args!("and {} more, which --json lists", events.len() - MAX_EVENTS));
    }
    if !report.outputs.is_empty() {
        let names = report.variables.iter().map(|(name, _)| name);
        let mut rows = vec![["t"].into_iter().chain(names).map(String::from).collect()];
        for output in &report.outputs {
            let values = output.variables.iter().map(|(_, &value)| value);
            rows.push([output.time].into_iter().chain(values).map(general).collect());
        }
        out.table("  ", &rows);
    }
    for (name, &value) in report.variables.iter() {
        out.line(format_args!("{name} = {}", exact(value)));
    }
    for (name, &value) in report.global_error.iter() {
        out.line(format_args!("Global error estimate (variable {name}) : {}", general(value)));
    }
    for (name, _) in report.norms.iter() {
        out.line(format_args!(
            "There is no ExactSolution for {name}, so the norms of {name} stand for its errors"
        ));
    }
    for (name, error) in report.errors.iter().chain(report.norms.iter()) {
        out.line(format_args!("L 2 error (variable {name}) : {}", general(error.l2)));
        out.line(format_args!("L inf error (variable {name}) : {}", general(error.linf)));
    }
    for (variable, row) in report.sensitivities.iter() {
        for (parameter, &value) in row.iter() {
            out.line(format_args!("d {variable} / d {parameter} = {}", exact(value)));
        }
    }
    out
}
