//! The command line.

use std::path::PathBuf;

use clap::{ArgAction, Args, Parser, Subcommand};
use glmstep::run::{self, Study};

const AFTER_HELP: &str = "\
A scheme is METHOD[:VARIANT[:ORDER[:P1,P2]]], as in IMEX::3 or rk:5dp; or one of Nektar++'s single strings,
as in IMEXOrder2; or a stage count, as in 'RadauIIA(3)'; or a .toml file.

Exit status: 0 done, 1 the integration failed, 2 bad input. On Ctrl-C or SIGTERM a run saves itself
and then dies by that signal, which a shell reports as 130 or 143.";

/// Time integration by general linear methods, for Nektar++ session files
#[derive(Debug, Parser)]
#[command(name = "glmstep", version, after_help = AFTER_HELP)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Print one JSON value, and nothing else, on standard output
    #[arg(long, global = true, display_order = 100)]
    pub json: bool,
    /// Log more on standard error: -v progress, -vv also rejected steps and events
    #[arg(short, long, global = true, action = ArgAction::Count, display_order = 101)]
    pub verbose: u8,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Integrate the problem in a session file
    Run(Run),
    /// Print what a session file asks for, whatever its equation
    Inspect(Files),
    /// Print the catalogue of schemes
    List,
    /// Print a scheme's phases, matrices and computed properties
    Show(Show),
    /// Halve the step again and again; print the error, observed order and cost of each scheme
    Converge(Converge),
}

/// Session files with their overrides.
#[derive(Debug, Args)]
pub struct Files {
    /// Session files (.xml or .xml.gz), merged in order
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Set a parameter; those defined from it follow
    #[arg(short = 'P', long = "parameter", value_name = "NAME=VALUE", value_parser = assignment)]
    parameters: Vec<(String, String)>,
    /// Set a SOLVERINFO property
    #[arg(short = 'I', long = "solverinfo", value_name = "PROPERTY=VALUE", value_parser = assignment)]
    properties: Vec<(String, String)>,
}

#[derive(Debug, Args)]
pub struct Run {
    #[command(flatten)]
    pub session: Files,
    /// Use this scheme in place of the file's
    #[arg(long, overrides_with = "scheme")]
    pub scheme: Option<String>,
    /// Write an ODE's time series (.csv) or a PDE's final field (.csv, .vtu); may be repeated
    #[arg(short, long, value_name = "FILE")]
    pub output: Vec<PathBuf>,
    /// Draw the solution
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// Write the full state at the end, every IO_CheckSteps steps, and on Ctrl-C or SIGTERM
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// Go on from a checkpoint to the end of the session's run
    #[arg(long, value_name = "FILE")]
    pub restart: Option<PathBuf>,
    /// Give the derivatives of an ODE's final state by these parameters
    #[arg(long, value_name = "P1,P2", value_delimiter = ',', conflicts_with_all = ["checkpoint", "restart"])]
    pub sensitivity: Vec<String>,
    /// Find them by the adjoint: one sweep backward for each variable, however many the parameters
    #[arg(long, requires = "sensitivity")]
    pub adjoint: bool,
    /// Keep the adjoint's record of the run within this many MiB, by repeating steps [default: 1024]
    #[arg(long, value_name = "MIB", requires = "adjoint")]
    pub memory: Option<f64>,
}

#[derive(Debug, Args)]
pub struct Show {
    /// A name from `glmstep list`, or a .toml file
    pub scheme: String,
    /// Draw the stability region
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Converge {
    #[command(flatten)]
    pub session: Files,
    /// Use this scheme in place of the file's; may be repeated
    #[arg(long)]
    pub scheme: Vec<String>,
    /// The number of runs. Under error control each has a tenth of the tolerances, not half the step
    #[arg(long, value_name = "N", default_value_t = Study::DEFAULT_LEVELS)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=i64::from(Study::MAX_LEVELS)))]
    pub levels: u32,
    /// Measure against a fine run although there is an ExactSolution, to leave out the error in space
    #[arg(long)]
    pub fine_run: bool,
    /// Draw the error against the step and against the cost
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
}

impl Files {
    /// The last file's name, for the top of a picture.
    pub fn title(&self) -> String {
        self.files.last().and_then(|path| path.file_name()).unwrap_or_default().to_string_lossy().into()
    }

    pub fn to_run(&self) -> run::Run {
        let mut run = run::Run::new(&self.files);
        for (name, value) in &self.parameters {
            run = run.parameter(name, value);
        }
        for (name, value) in &self.properties {
            run = run.property(name, value);
        }
        run
    }
}

impl Run {
    pub fn to_run(&self) -> run::Run {
        let mut run = self.session.to_run().adjoint(self.adjoint);
        run = self.output.iter().fold(run, run::Run::output);
        run = self.sensitivity.iter().fold(run, |run, name| run.sensitivity(name));
        if let Some(name) = &self.scheme {
            run = run.scheme(name);
        }
        if let Some(path) = &self.checkpoint {
            run = run.checkpoint(path);
        }
        if let Some(path) = &self.restart {
            run = run.restart(path);
        }
        if let Some(mebibytes) = self.memory {
            run = run.memory(mebibytes);
        }
        run
    }
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(name, value)| (name.into(), value.into())).ok_or("expected NAME=VALUE")
}
