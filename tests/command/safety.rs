//! No file is lost, whatever the paths of a run.

use std::fs;

use crate::support::{Case, example, ode};

const SCHEME: &str = "# Heun's method, of order 2\nformat = 1\nmethod = 'Mine'\norder = 2\n\
                      [butcher]\na = [[], [1]]\nb = [0.5, 0.5]\n";
const FIELDS: &str = "run @ --scheme IMEX::2 -P TimeStep=0.1 -P FinTime=0.4 -P IO_CheckSteps=2";

fn decay() -> Case {
    ode("y(0) = 1; E y = -k*y; k = 1; TimeStep = 0.1; FinTime = 1")
}

/// The name and the contents of each file in the folder.
fn contents(case: &Case) -> Vec<(String, Option<Vec<u8>>)> {
    let entries = fs::read_dir(case.path("")).unwrap().map(Result::unwrap);
    let mut files: Vec<_> = entries
        .map(|entry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).ok()))
        .collect();
    files.sort();
    files
}

/// The command must be refused, and leave every file as it was.
#[track_caller]
pub fn refused(case: &Case, words: &str, expected: &str) {
    let before = contents(case);
    case.fails(words, 2, expected);
    assert!(contents(case) == before, "{words}");
}

#[test]
fn a_file_is_replaced_only_by_its_own_kind() {
    let case = example("pde/fisher-front-1d.xml");
    case.text(&format!("{FIELDS} --checkpoint a.chk -o a.csv -o a.vtu --plot a.svg"));
    fs::write(case.path("a.toml"), SCHEME).unwrap();
    fs::write(case.path("a.txt"), "Notes, of a week\nthat nobody wants to lose\n").unwrap();
    fs::write(case.path("a.json"), r#"{"time":1,"steps":10}"#).unwrap();
    let targets = [
        ("b.chk", "--checkpoint b.chk"),
        ("b.csv", "-o b.csv"),
        ("b.vtu", "-o b.vtu"),
        ("b.pvd", "-o b.vtu"),
        ("b_2.vtu", "-o b.vtu"),
        ("b.svg", "--plot b.svg"),
    ];
    for (target, option) in targets {
        for source in ["case.xml", "a.toml", "a.txt", "a.json", "a.chk", "a.csv", "a.vtu", "a.pvd", "a.svg"] {
            fs::copy(case.path(source), case.path(target)).unwrap();
            if source.ends_with(&target[target.len() - 4..]) {
                case.text(&format!("{FIELDS} {option}"));
            } else {
                refused(&case, &format!("{FIELDS} {option}"), "so it is not replaced");
            }
        }
        fs::write(case.path(target), "").unwrap();
        case.text(&format!("{FIELDS} {option}"));
    }
    fs::write(case.path("b.svg"), SCHEME).unwrap();
    refused(&case, "show rk:4 --plot b.svg", "not an SVG picture");
    refused(&case, "converge @ --plot b.svg", "not an SVG picture");
    refused(&case, "run @ --scheme a.toml --checkpoint a.toml", "not a checkpoint");
}

#[test]
fn no_file_serves_for_two_things() {
    let case = example("pde/fisher-front-1d.xml");
    for options in [
        "--checkpoint case.xml",
        "--checkpoint u.svg --plot ./u.svg",
        "--checkpoint u.pvd -o u.vtu",
        "--checkpoint u_1.vtu -o u.vtu",
        "-o u.vtu -o u_7.vtu",
        "-o u.vtu -o u.VTU",
    ] {
        refused(&case, &format!("{FIELDS} {options}"), "uses that file for something else");
    }
    let case = decay();
    case.run("-o once.csv");
    case.run("-o twice.csv -o ./twice.csv");
    assert_eq!(case.read("twice.csv"), case.read("once.csv"));
    case.run("--checkpoint saved.partial");
    refused(&case, "run @ --restart saved.partial --checkpoint saved", "rename");
}

#[test]
fn a_fresh_run_keeps_every_earlier_checkpoint() {
    let case = decay();
    assert_eq!(case.warnings("--checkpoint saved -P IO_CheckSteps=2"), "");
    let mut kept = Vec::new();
    for (rate, name) in [(2, "saved.previous"), (3, "saved.previous-2")] {
        kept.push((name, fs::read(case.path("saved")).unwrap()));
        let said = case.warnings(&format!("--checkpoint saved -P IO_CheckSteps=2 -P k={rate}"));
        assert!(said.ends_with(&format!("kept as {name}\n")) && said.lines().count() == 1, "{said}");
    }
    assert_eq!(case.warnings("--checkpoint saved --restart ./saved -P k=3 -P FinTime=2"), "");
    kept.push(("saved.previous-3", fs::read(case.path("saved")).unwrap()));
    case.run("--checkpoint saved --restart saved.previous -P FinTime=2");
    assert!(kept.iter().all(|(name, bytes)| fs::read(case.path(name)).unwrap() == *bytes));
    assert_eq!(contents(&case).len(), 5);
}

#[cfg(unix)]
#[test]
fn links_are_followed() {
    use std::os::unix::fs::symlink;

    let case = decay();
    let session = case.read("case.xml");
    symlink("case.xml", case.path("soft.csv")).unwrap();
    fs::hard_link(case.path("case.xml"), case.path("hard.svg")).unwrap();
    symlink("new.chk", case.path("dangling.csv")).unwrap();
    for options in ["-o soft.csv", "--checkpoint hard.svg", "-o dangling.csv --checkpoint new.chk"] {
        refused(&case, &format!("run @ {options}"), "uses that file for something else");
    }
    refused(&case, "run @ --plot hard.svg", "not an SVG picture");
    refused(&case, "run @ -o dangling.csv -P TimeStep=x", "`x`");

    symlink("case.xml", case.path("new.chk.partial")).unwrap();
    symlink("new.chk", case.path("latest")).unwrap();
    case.run("--checkpoint latest");
    assert!(case.path("latest").is_symlink() && case.path("new.chk.partial").is_symlink());
    assert_eq!(case.run("--restart new.chk")["steps"], 10);
    assert_eq!(case.read("case.xml"), session);
}

#[cfg(target_os = "linux")]
#[test]
fn the_summary_does_not_share_a_file() {
    let case = decay();
    for option in ["-o", "--checkpoint"] {
        let summary = fs::File::create(case.path("y.csv")).unwrap();
        let output = case.command(&format!("run @ --json {option} y.csv")).stdout(summary).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
    }
}
