//! `glmstep converge`: a table of error, observed order and cost for each scheme.

use glmstep::run::{Reference, Result, SchemeConvergence, Study, scheme_words};
use serde_json::{Value, json};

use crate::cli::Converge;
use crate::console::Console;
use crate::plot;
use crate::printout::{Printout, general, significant};

pub fn converge(arguments: &Converge) -> Result<Printout> {
    let study = Study::new(arguments.session.to_run()).schemes(&arguments.scheme);
    let mut console = Console::new(&arguments.session, arguments.plot.as_deref(), false);
    let results = study.levels(arguments.levels).fine_run(arguments.fine_run).execute_with(&mut console)?;
    let refined = if results.adaptive { "tolerance" } else { "step" };
    let mut out = Printout::default();
    let entries: Vec<_> = results.schemes.iter().map(|scheme| tabulate(&mut out, scheme, refined)).collect();
    out.json = json!({ "time": results.time, "schemes": entries });
    if let Some(file) = console.into_plot_file() {
        let title = format!("{}: error at t = {}", arguments.session.title(), general(results.time));
        plot::convergence(&file, &title, refined, &results.schemes)?;
    }
    Ok(out)
}

/// Prints one scheme's table, and returns its JSON.
fn tabulate(out: &mut Printout, results: &SchemeConvergence, refined: &str) -> Value {
    let mut table = vec![[refined, "steps", "error", "order", "calls", "seconds"].map(String::from).to_vec()];
    let mut runs = Vec::new();
    for level in &results.runs {
        let mut cells = vec![general(level.step_or_tolerance)];
        let mut entry = match &level.result {
            Ok(run) => {
                cells.extend([run.steps.to_string(), format!("{:.3e}", run.error)]);
                cells.push(run.order.map_or("-".into(), |order| format!("{order:.2}")));
                cells.extend([run.cost.to_string(), significant(run.seconds, 2)]);
                json!(run)
            }
            Err(reason) => {
                cells.extend(["-".into(), "failed".into()]);
                json!({ "failure": reason })
            }
        };
        if let Value::Object(keys) = &mut entry {
            keys.shift_insert(0, refined.into(), level.step_or_tolerance.into());
        }
        table.push(cells);
        runs.push(entry);
    }
    let (against, reference) = match &results.reference {
        Some(Reference { scheme, accuracy, .. }) => (
            format!("a fine run of {scheme}, good to about {}", significant(*accuracy, 1)),
            json!({ "kind": "fine_run", "scheme": scheme, "accuracy": accuracy }),
        ),
        None => ("ExactSolution".into(), json!({ "kind": "exact" })),
    };
    let scheme = &results.scheme;
    out.paragraph(format_args!("{scheme}, of order {}, against {against}", scheme.order()));
    out.table("  ", &table);
    for level in &results.runs {
        if let Err(reason) = &level.result {
            out.line(format_args!("  With the {refined} {}, {reason}", general(level.step_or_tolerance)));
        }
    }
    let words = scheme_words(scheme.name(), Some(scheme.order()));
    json!({ "name": scheme.to_string(), "scheme": words, "reference": reference, "runs": runs })
}
