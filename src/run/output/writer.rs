//! Which states of a run go to which of its output files.

use std::path::PathBuf;

use super::super::claims::{Claims, is_same_file};
use super::super::model::Model;
use super::super::plan::Plan;
use super::super::{Result, RunError, Sample, SampleKind, Snapshot};
use super::time_series::Earlier;
use super::{EarlierRows, Kind, Marks, OutputFile, RestartPoint, csv, field_series, time_series, vtu};

/// A checkpoint knows a row by so many of its numbers, which keeps its attachment small.
const MAX_MARKED_VALUES: usize = 1000;

/// The files that a run will write, all found writable.
pub struct Paths {
    csv: Vec<OutputFile>,
    vtu: Vec<OutputFile>,
}

impl Paths {
    /// A file that is named twice is written once.
    pub fn new<M: Model>(outputs: &[PathBuf], claims: &mut Claims) -> Result<Self> {
        let mut paths = Self { csv: Vec::new(), vtu: Vec::new() };
        for path in outputs {
            let refuse = |reason| Err(RunError::Input(format!("--output {}: {reason}", path.display())));
            let files = match Kind::of(path) {
                Some(Kind::Table) => &mut paths.csv,
                Some(Kind::Grid) if M::IS_ODE => {
                    return refuse("an ODE has no field; its time series goes to a .csv file");
                }
                Some(Kind::Grid) => &mut paths.vtu,
                _ => return refuse("the name must end in .csv or .vtu"),
            };
            if !files.iter().any(|file| is_same_file(file.path(), path)) {
                claims.add(path)?;
                files.push(OutputFile::of_any_kind(path)?);
            }
        }
        Ok(paths)
    }
}

/// What a run starts from.
pub enum Origin {
    Session,
    /// One from another program, or from release 0.1.0, has no marks.
    Checkpoint(Option<Marks>),
}

/// The output files of a run under way.
pub struct Writer {
    paths: Paths,
    time_series: Vec<time_series::Series>,
    field_series: Vec<field_series::Series>,
    /// Output times take the place of the steps in a time series.
    has_output_times: bool,
    /// [`Marks::row`], which is kept whether or not a time series is written. `None` until it is known.
    last_row: Option<Vec<u64>>,
    earlier_rows: EarlierRows,
}

impl Writer {
    /// Opens the files, and writes the start. If one is refused, none has been changed.
    pub fn open<M: Model>(
        paths: Paths,
        mut claims: Claims,
        model: &M,
        plan: &Plan,
        start: &Sample,
        origin: Origin,
    ) -> Result<Self> {
        paths.csv.iter().chain(&paths.vtu).try_for_each(OutputFile::check_kind)?;
        let sign = (plan.end - plan.settings.start).signum();
        let restart = match &origin {
            Origin::Session => None,
            Origin::Checkpoint(marks) => {
                Some(RestartPoint { time: start.time, state: start.state, sign, marks: marks.as_ref() })
            }
        };
        let has_output_times = !plan.output_times.is_empty();
        let has_check_steps = plan.settings.check_steps.is_some();
        let mut tables = Vec::new();
        for file in paths.csv.iter().filter(|_| M::IS_ODE) {
            let earlier =
                restart.map(|restart| Earlier::find(file, model.names(), restart, has_output_times));
            tables.push((file.clone(), earlier.transpose()?.flatten()));
        }
        let grids = paths.vtu.iter().filter(|_| has_output_times || has_check_steps);
        let mut field_series: Vec<_> =
            grids.map(|file| field_series::Series::new(file, &mut claims, restart)).collect::<Result<_>>()?;

        field_series.iter_mut().try_for_each(field_series::Series::open)?;
        let mut time_series = Vec::new();
        for (file, earlier) in tables {
            let has_start = earlier.as_ref().is_some_and(|earlier| earlier.has_rows);
            let mut series = time_series::Series::open(file, model.names(), earlier)?;
            if !has_start && !has_output_times {
                series.push(start.time, start.state, start.step)?;
            }
            time_series.push(series);
        }
        let mut writer = Self {
            paths,
            time_series,
            field_series,
            has_output_times,
            last_row: None,
            earlier_rows: EarlierRows::default(),
        };
        match origin {
            Origin::Checkpoint(None) => {}
            Origin::Checkpoint(Some(marks)) => {
                writer.last_row = Some(marks.row);
                writer.earlier_rows = marks.earlier;
            }
            Origin::Session => {
                // The start is a row only of a series of steps, and a restart knows that one by the state.
                writer.last_row = Some(Vec::new());
                if M::IS_ODE && !has_output_times {
                    writer.earlier_rows.offer(start.time, start.state);
                }
                if has_check_steps {
                    writer.push_field(model, start.time, start.state)?;
                }
            }
        }
        Ok(writer)
    }

    pub fn push<M: Model>(&mut self, model: &M, &Sample { kind, time, state, step }: &Sample) -> Result<()> {
        if self.has_output_times == (kind == SampleKind::OutputTime) {
            self.time_series.iter_mut().try_for_each(|series| series.push(time, state, step))?;
            let row = self.last_row.get_or_insert_default();
            row.clear();
            if M::IS_ODE {
                row.push(time.to_bits());
                row.extend(state.iter().take(MAX_MARKED_VALUES).map(|value| value.to_bits()));
                // A file that begins at a restart lacks the row from before an event at that time.
                if kind != SampleKind::BeforeEvent {
                    self.earlier_rows.offer(time, state);
                }
            }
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

    /// Puts the series on the disk, and returns what a checkpoint is to know them by.
    pub fn mark(&mut self) -> Result<Option<Marks>> {
        self.time_series.iter_mut().try_for_each(time_series::Series::sync)?;
        let field = self.field_series.first().and_then(field_series::Series::checksum);
        Ok(self.last_row.clone().map(|row| Marks { row, earlier: self.earlier_rows.clone(), field }))
    }

    /// Only a `complete` run writes its last field, since an earlier one would be mistaken for the final one.
    pub fn finish(&mut self, end: &Snapshot, complete: bool) -> Result<()> {
        self.time_series.iter_mut().try_for_each(|series| series.finish(complete))?;
        if !complete || (self.paths.csv.is_empty() && self.paths.vtu.is_empty()) {
            return Ok(());
        }
        let Some(field) = end.field()? else { return Ok(()) };
        let time = end.solution.time();
        self.paths.csv.iter().try_for_each(|file| csv::write_field(file, &field))?;
        self.paths.vtu.iter().try_for_each(|file| vtu::write_field(file, &field, time))
    }
}
