//! Which states of a run go to which of its output files.

use std::path::PathBuf;

use super::super::model::Model;
use super::super::plan::Plan;
use super::super::{Result, RunError, Sample, SampleKind, Snapshot};
use super::{OutputFile, RestartPoint, csv, vtu};

/// The files that a run will write, all found writable.
pub struct Paths {
    csv: Vec<OutputFile>,
    vtu: Vec<OutputFile>,
}

impl Paths {
    pub fn new<M: Model>(outputs: &[PathBuf]) -> Result<Self> {
        let mut paths = Self { csv: Vec::new(), vtu: Vec::new() };
        for (index, path) in outputs.iter().enumerate() {
            let refuse = |reason| Err(RunError::Input(format!("--output {}: {reason}", path.display())));
            match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
                _ if outputs[..index].contains(path) => {}
                "csv" => paths.csv.push(OutputFile::new(path)?),
                "vtu" if M::IS_ODE => {
                    return refuse("an ODE has no field; its time series goes to a .csv file");
                }
                "vtu" => paths.vtu.push(OutputFile::new(path)?),
                _ => return refuse("the name must end in .csv or .vtu"),
            }
        }
        Ok(paths)
    }
}

/// The output files of a run under way.
pub struct Writer {
    paths: Paths,
    time_series: Vec<csv::Series>,
    field_series: Vec<vtu::Series>,
    /// Output times take the place of the steps in a time series.
    has_output_times: bool,
}

impl Writer {
    /// Opens the files, and writes the start.
    pub fn open<M: Model>(
        paths: Paths,
        model: &M,
        plan: &Plan,
        start: &Sample,
        restarted: bool,
    ) -> Result<Self> {
        let sign = (plan.end - plan.settings.start).signum();
        let restart = restarted.then_some(RestartPoint { time: start.time, sign });
        let has_output_times = !plan.output_times.is_empty();
        let has_check_steps = plan.settings.check_steps.is_some();
        let tables = paths.csv.iter().filter(|_| M::IS_ODE);
        let grids = paths.vtu.iter().filter(|_| has_output_times || has_check_steps);
        let time_series = tables
            .map(|file| csv::Series::open(file.clone(), model.names(), restart))
            .collect::<Result<_>>()?;
        let field_series = grids.map(|file| vtu::Series::open(file, restart)).collect::<Result<_>>()?;
        let mut writer = Self { paths, time_series, field_series, has_output_times };
        writer.push(model, start)?;
        if has_check_steps && !restarted {
            writer.push_field(model, start.time, start.state)?;
        }
        Ok(writer)
    }

    pub fn push(&mut self, model: &impl Model, &Sample { kind, time, state, step }: &Sample) -> Result<()> {
        if self.has_output_times == (kind == SampleKind::OutputTime) {
            self.time_series.iter_mut().try_for_each(|series| series.push(time, state, step))?;
        }
        if kind == SampleKind::OutputTime {
            self.push_field(model, time, state)?;
        }
        Ok(())
    }

    /// Adds a field to each series of them.
    pub fn push_field(&mut self, model: &impl Model, time: f64, state: &[f64]) -> Result<()> {
        if !self.field_series.is_empty()
            && let Some(field) = model.field(state)?
        {
            self.field_series.iter_mut().try_for_each(|series| series.push(time, &field))?;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        self.time_series.iter_mut().try_for_each(csv::Series::flush)
    }

    /// Only a `complete` run writes its last field, since an earlier one would be mistaken for the final one.
    pub fn finish(&mut self, end: &Snapshot, complete: bool) -> Result<()> {
        self.flush()?;
        if !complete || (self.paths.csv.is_empty() && self.paths.vtu.is_empty()) {
            return Ok(());
        }
        let Some(field) = end.field()? else { return Ok(()) };
        let time = end.solution.time();
        self.field_series.iter_mut().try_for_each(|series| series.push(time, &field))?;
        self.paths.csv.iter().try_for_each(|file| csv::write_field(file, &field))?;
        self.paths.vtu.iter().try_for_each(|file| vtu::write_field(file, &field, time))
    }
}
