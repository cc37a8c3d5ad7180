//! Running both programs, and judging a table of inputs.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::files::Input;

/// Nektar++ prints six digits, and the discretisations of the files agree to about five.
const SAME: f64 = 2e-5;
/// A difference must be plain, so that no warning is there for round-off.
const DIFFERENT: f64 = 5.0 * SAME;

/// What is expected of an input.
#[derive(Clone, Copy, Debug)]
pub enum Outcome {
    /// The same answer, and no warning that names Nektar++.
    Same,
    /// The same answer, and a warning with these words.
    Noted(&'static str),
    /// Another answer, and a warning that names Nektar++ and has these words.
    Differs(&'static str),
    /// As `Differs`, where Nektar++ reads memory that it has not set, and so may give anything.
    Undefined(&'static str),
}

/// What a program printed.
pub struct Printed {
    /// The L2 and the maximum error of one variable after another.
    pub errors: Vec<f64>,
    pub messages: String,
}

fn run(mut program: Command, input: &Input) -> Printed {
    let folder = tempfile::tempdir().unwrap();
    let options = r#"<NEKTAR><COLLECTIONS DEFAULT="NoCollection"/></NEKTAR>"#;
    std::fs::write(folder.path().join("kernels.opt"), options).unwrap();
    for (k, text) in input.files.iter().enumerate() {
        let name = format!("file{k}.xml");
        std::fs::write(folder.path().join(&name), text).unwrap();
        program.arg(name);
    }
    program.args(&input.options).current_dir(&folder).env("OPENBLAS_NUM_THREADS", "1").env_remove("RUST_LOG");
    let output = program.output().unwrap_or_else(|error| panic!("{:?}: {error}", program.get_program()));
    let text = String::from_utf8_lossy(&output.stdout);
    let lines = text.lines().filter(|line| line.starts_with("L 2 error") || line.starts_with("L inf error"));
    let errors = lines.map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect();
    Printed { errors, messages: String::from_utf8_lossy(&output.stderr).into_owned() }
}

pub fn glmstep(input: &Input) -> Printed {
    let mut program = Command::new(env!("CARGO_BIN_EXE_glmstep"));
    program.arg("run");
    run(program, input)
}

fn installation() -> Option<PathBuf> {
    std::env::var_os("NEKTAR").map(PathBuf::from)
}

fn adr_solver(installation: &Path, input: &Input) -> Printed {
    let mut program = Command::new(installation.join("bin/ADRSolver"));
    // Without such a file it spends seconds on timing its kernels.
    program.args(["--use-opt-file", "kernels.opt"]);
    run(program, input)
}

/// For a test that is ignored unless Nektar++ is there.
pub fn nektar(input: &Input) -> Printed {
    adr_solver(&installation().expect("NEKTAR is not set: run `make test-nektar`"), input)
}

/// The largest relative difference of the L2 errors. It is infinite if either program gave none.
pub fn gap(a: &Printed, b: &Printed) -> f64 {
    if a.errors.is_empty() || a.errors.len() != b.errors.len() {
        return f64::INFINITY;
    }
    let gaps = a.errors.iter().zip(&b.errors).step_by(2).map(|(a, b)| (a - b).abs() / b.abs());
    gaps.map(|gap| if gap.is_nan() { f64::INFINITY } else { gap }).fold(0.0, f64::max)
}

/// What is wrong with a row, if anything.
fn fault(input: &Input, outcome: Outcome) -> Option<String> {
    let ours = glmstep(input);
    let says = |words| ours.messages.lines().any(|line| line.contains(words) && line.contains("Nektar++"));
    let is_warned_aright = match outcome {
        Outcome::Same => !says(""),
        Outcome::Noted(words) => ours.messages.contains(words),
        Outcome::Differs(words) | Outcome::Undefined(words) => says(words),
    };
    if ours.errors.is_empty() || !is_warned_aright {
        return Some(format!("the command gave {:?} and said: {}", ours.errors, ours.messages));
    }
    let theirs = adr_solver(&installation()?, input);
    let holds = match outcome {
        Outcome::Same | Outcome::Noted(_) => gap(&theirs, &ours) <= SAME,
        Outcome::Differs(_) => !theirs.errors.is_empty() && gap(&theirs, &ours) >= DIFFERENT,
        Outcome::Undefined(_) => true,
    };
    (!holds)
        .then(|| format!("{:?} here, and in Nektar++ {:?} {}", ours.errors, theirs.errors, theirs.messages))
}

/// Holds each input to its outcome.
#[track_caller]
pub fn check(rows: impl IntoIterator<Item = (Input, Outcome)>) {
    let mut faults = Vec::new();
    for (row, (input, outcome)) in rows.into_iter().enumerate() {
        faults.extend(fault(&input, outcome).map(|fault| format!("row {row}, {outcome:?}: {fault}")));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
