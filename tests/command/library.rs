//! A program gets from `glmstep::run` what the command prints.

use glmstep::run::{Run, install_logger};
use serde_json::json;

use crate::support::{Case, example, examples, ode};

/// Returns the number of warnings.
#[track_caller]
fn agrees(case: &Case, flags: &str, options: impl FnOnce(Run) -> Run) -> usize {
    // Another test may have been first.
    _ = install_logger(None);
    let file = case.path(&case.file);
    let report = options(Run::new([&file])).execute().unwrap();
    let output = case.command(&format!("run --json {flags}")).arg(&file).output().unwrap();
    assert_eq!(format!("{:#}\n", json!(report)), String::from_utf8(output.stdout).unwrap());
    let warnings: String = report.warnings.iter().map(|warning| format!("warning: {warning}\n")).collect();
    assert_eq!(warnings, String::from_utf8(output.stderr).unwrap());
    report.warnings.len()
}

#[test]
fn the_examples_give_the_same_json() {
    for entry in std::fs::read_dir(examples().join("ode")).unwrap() {
        agrees(&example(&format!("ode/{}", entry.unwrap().file_name().display())), "", |run| run);
    }
    agrees(&example("pde/fisher-front-1d.xml"), "-P FinTime=1", |run| run.parameter("FinTime", 1));
}

#[test]
fn the_warnings_are_the_same() {
    let case = ode("p = 1; FinTime = 100; y(0) = 1; E y = p - y + (y > 5*p); <EVENT/>");
    let flags = "--scheme rk:5dp -P RelTol=1e-8 -P AbsTol=1e-11 -I Colour=red --sensitivity p";
    let options =
        |run: Run| run.scheme("rk:5dp").tolerances(1e-8, 1e-11).property("Colour", "red").sensitivity("p");
    assert!(agrees(&case, flags, options) >= 3);
}
