//! The `glmstep` command. It parses, prints and plots; `glmstep::run` does the rest.

mod cli;
mod console;
mod converge;
mod inspect;
mod list;
mod plot;
mod printout;
mod run;
mod show;
mod terminal;

use std::process::ExitCode;

use clap::Parser;
use glmstep::run::{Result, RunError};

use crate::cli::{Cli, Command};

fn main() -> ExitCode {
    let cli = Cli::parse();
    terminal::start_logging(cli.verbose);
    let Err(error) = execute(&cli) else { return ExitCode::SUCCESS };
    terminal::print_error(&error);
    ExitCode::from(match error {
        RunError::Interrupted(_) => terminal::INTERRUPTED,
        _ if error.is_bad_input() => 2,
        _ => 1,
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
