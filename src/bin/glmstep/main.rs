//! The `glmstep` command. It parses, prints and plots; `glmstep::run` does the rest.

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
mod affinity;
mod cli;
mod console;
mod converge;
mod inspect;
mod list;
mod plot;
mod printout;
mod run;
mod show;
#[allow(unsafe_code)]
mod signals;
mod terminal;

use std::process::ExitCode;

use clap::Parser;
use glmstep::run::Result;

use crate::cli::{Cli, Command};

fn main() -> ExitCode {
    #[cfg(target_os = "linux")]
    affinity::restore();
    let cli = Cli::parse();
    terminal::start_logging(cli.verbose);
    let outcome = execute(&cli).inspect_err(terminal::print_error);
    signals::pass_on().unwrap_or(match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is_bad_input() => ExitCode::from(2),
        Err(_) => ExitCode::FAILURE,
    })
}

fn execute(cli: &Cli) -> Result<()> {
    let printout = match &cli.command {
        Command::Run(arguments) => run::run(arguments)?,
        Command::Inspect(files) => inspect::inspect(&files.to_run().session()?)?,
        Command::List => list::list(),
        Command::Show(arguments) => show::show(arguments)?,
        Command::Converge(arguments) => converge::converge(arguments)?,
    };
    printout.print(cli.json)
}
