//! The tables of a sweep, in Markdown.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::Record;
use super::generator::Kind;
use super::judge::Outcome;

/// How many kinds of failure are shown, for the recommended schemes and for the others.
const FAILURES_SHOWN: usize = 15;

impl Record<'_> {
    pub fn failed(&self) -> bool {
        self.outcome.is_wrong() || self.outcome.gave_up()
    }

    /// What became of the run, and the arguments that repeat it.
    pub fn describe(&self) -> String {
        let what = match &self.outcome {
            Outcome::Finished { error, place } => format!("{error:.1e} κ tolerances ({place})"),
            Outcome::GaveUp { message, .. } => message.clone(),
        };
        format!(
            "--seed {} --scheme '{}' --tolerance {:e}: {what}, in {} attempts",
            self.seed, self.entrant.name, self.tolerance, self.attempts
        )
    }
}

fn group<'a, K: Ord>(
    records: &[&'a Record<'a>],
    key: impl Fn(&Record) -> K,
) -> BTreeMap<K, Vec<&'a Record<'a>>> {
    let mut groups: BTreeMap<K, Vec<_>> = BTreeMap::new();
    for &record in records {
        groups.entry(key(record)).or_default().push(record);
    }
    groups
}

fn table(text: &mut String, title: &str, records: &[&Record], key: impl Fn(&Record) -> String) {
    writeln!(text, "\n| {title} | Runs | Wrong | Gave up | Largest error / κ | Mean attempts |\n|---|---|---|---|---|---|").unwrap();
    for (name, records) in group(records, key) {
        let wrong = records.iter().filter(|record| record.outcome.is_wrong()).count();
        let gave_up = records.iter().filter(|record| record.outcome.gave_up()).count();
        let largest = records.iter().fold(0.0, |largest, record| match record.outcome {
            Outcome::Finished { error, .. } => error.max(largest),
            Outcome::GaveUp { .. } => largest,
        });
        let attempts = records.iter().map(|record| record.attempts).sum::<u64>() / records.len() as u64;
        writeln!(text, "| {name} | {} | {wrong} | {gave_up} | {largest:.1e} | {attempts} |", records.len())
            .unwrap();
    }
}

fn failures(text: &mut String, title: &str, records: &[&Record]) {
    let failed: Vec<&Record> = records.iter().copied().filter(|record| record.failed()).collect();
    let symptom = |record: &Record| match record.outcome {
        Outcome::Finished { place, .. } => format!("wrong {place}, {}", record.entrant.scheme.family()),
        Outcome::GaveUp { cause, .. } => format!("{cause}, {}", record.entrant.scheme.family()),
    };
    let mut groups: Vec<_> = group(&failed, symptom).into_iter().collect();
    groups.sort_by_key(|(_, records)| std::cmp::Reverse(records.len()));
    if !groups.is_empty() {
        writeln!(text, "\nThe commonest failures of {title}:\n").unwrap();
    }
    for (symptom, records) in groups.iter().take(FAILURES_SHOWN) {
        writeln!(text, "- {} × {symptom}. {}", records.len(), records[0].describe()).unwrap();
    }
}

pub fn report(records: &[Record]) -> String {
    let all: Vec<&Record> = records.iter().collect();
    let (recommended, others): (Vec<&Record>, Vec<_>) =
        all.iter().partition(|record| record.entrant.recommended);
    let scheme = |record: &Record| format!("`{}`", record.entrant.name);
    let kind = |record: &Record| Kind::of(record.seed).name();
    let mut text = String::new();
    for (title, records) in [("other schemes", &others), ("recommended schemes", &recommended)] {
        if !records.is_empty() {
            failures(&mut text, title, records);
            table(&mut text, &format!("Kind of problem, {title}"), records, kind);
            table(&mut text, &format!("The {title}"), records, scheme);
        }
    }
    let class =
        |record: &Record| if record.entrant.recommended { "Recommended" } else { "Others" }.to_owned();
    table(&mut text, "Schemes", &all, class);
    text
}
