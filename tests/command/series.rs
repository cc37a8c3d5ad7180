//! A restart continues the series of its own run, however it was saved since, and no other.

use std::fs;

use crate::safety::refused;
use crate::support::{Case, example, ode};

const SPRING: &str = "x(0) = 1; v(0) = 0; E x = v; E v = -k*x; k = 1; TimeStep = 0.07; NumSteps = 40";
const FIELDS: &str = "--scheme IMEX::2 -P TimeStep=0.1 -P IO_CheckSteps=2 -o u.vtu";

/// A series of steps, and one of output times.
fn springs() -> [Case; 2] {
    [ode(SPRING), ode(&format!("{SPRING}; <OUTPUTTIMES>0 0.3 0.5 1 2 2.5</OUTPUTTIMES>"))]
}

fn edit(case: &Case, name: &str, change: impl Fn(&str) -> String) {
    fs::write(case.path(name), change(&case.read(name))).unwrap();
}

fn map_cells(text: &str, change: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| line.split(',').map(&change).collect::<Vec<_>>().join(",") + "\n").collect()
}

fn rows(text: &str) -> Vec<Vec<f64>> {
    let row = |line: &str| line.split(',').map(|cell| cell.trim_matches([' ', '"']).parse().ok()).collect();
    text.lines().filter_map(row).collect()
}

#[test]
fn a_table_that_was_saved_again_is_continued() {
    let savings: [fn(&str) -> String; 7] = [
        |text| text.replace('\n', "\r\n"),
        |text| format!("\u{feff}{text}"),
        |text| text.trim_end().into(),
        |text| format!("{text}\n\n"),
        |text| text.replace(',', ", "),
        |text| map_cells(text, |cell| format!("\"{cell}\"")),
        |text| map_cells(text, |cell| cell.parse().map_or(cell.into(), |x: f64| format!("{x:.8E}"))),
    ];
    for case in springs() {
        case.run("-o unbroken.csv");
        let unbroken = rows(&case.read("unbroken.csv"));
        case.run("-P NumSteps=20 --checkpoint saved -o half.csv");
        for (index, save) in savings.iter().enumerate() {
            let before = save(&case.read("half.csv"));
            fs::write(case.path("y.csv"), &before).unwrap();
            assert_eq!(case.warnings("--restart saved -o y.csv"), "", "{index}");
            let (after, kept) = (case.read("y.csv"), rows(&before).len());
            assert!(after.starts_with(before.trim_end()), "{index}");
            assert_eq!(rows(&after)[kept..], unbroken[kept..], "{index}");
            assert!(index > 0 || after == save(&case.read("unbroken.csv")));
        }
    }
}

#[test]
fn any_other_table_is_left_alone() {
    for case in springs() {
        let restart = "run @ --restart saved -o new.csv -o y.csv";
        case.run("-P NumSteps=20 --checkpoint saved -o own.csv");
        for other in ["-P k=1.000001", "-P NumSteps=10", "--scheme rk:5dp"] {
            case.run(&format!("{other} -o y.csv"));
            refused(&case, restart, "from another run");
        }
        for (from, to) in [(",", ";"), ("t,x,v", "t,v,x"), ("\n", "\r")] {
            fs::write(case.path("y.csv"), case.read("own.csv").replace(from, to)).unwrap();
            refused(&case, restart, "its first line is not `t,x,v,dt`");
        }
    }
}

#[test]
fn a_run_that_settles_on_the_same_state_is_still_another() {
    let settling = "y(0) = a; E y = k*y*(1 - y); a = 0.1; k = 2; TimeStep = 0.1; FinTime = 30";
    for case in [ode(settling), ode(&format!("{settling}; <OUTPUTTIMES>1 2 29 35</OUTPUTTIMES>"))] {
        case.run("--checkpoint saved -o own.csv");
        for other in ["-P a=0.7", "-P k=3"] {
            case.run(&format!("{other} -o y.csv"));
            refused(&case, "run @ --restart saved -P FinTime=40 -o y.csv", "from another run");
        }
        edit(&case, "own.csv", |text| {
            text.split_inclusive('\n').enumerate().filter(|line| line.0 != 2).map(|line| line.1).collect()
        });
        assert!(case.warnings("--restart saved -P FinTime=40 -o own.csv").contains("lacks the row at t ="));
    }
}

#[test]
fn simultaneous_events_share_a_row_before_them_and_one_after() {
    let event = |name: &str| format!(r#"<EVENT WHEN="t - 0.75"><E VAR="{name}" VALUE="5"/></EVENT>"#);
    let events = ["a", "b", "c"].map(event).concat();
    let case = ode(&format!(
        "a(0) = 0; b(0) = 0; c(0) = 0; E a = 0; TimeStep = 1; NumSteps = 1; <EVENTS>{events}</EVENTS>"
    ));
    case.run("-o y.csv");
    let states: Vec<_> = rows(&case.read("y.csv")).iter().map(|row| row[1..4].to_vec()).collect();
    assert_eq!(states, [[0.0; 3], [0.0; 3], [5.0; 3], [5.0; 3]]);
}

#[test]
fn rows_beyond_the_checkpoint_are_repeated_or_kept_beside() {
    for case in springs() {
        case.run("-P NumSteps=20 --checkpoint saved");
        case.run("-o y.csv");
        let unbroken = case.read("y.csv");
        edit(&case, "y.csv", |text| text[..text.len() - 30].into());
        assert_eq!(case.warnings("--restart saved -o y.csv"), "");
        assert_eq!(case.read("y.csv"), unbroken);

        assert!(case.warnings("--restart saved -o y.csv -P NumSteps=30").contains("kept as y.csv.previous"));
        case.run("-P NumSteps=30 -o shorter.csv");
        assert_eq!([case.read("y.csv"), case.read("y.csv.previous")], [case.read("shorter.csv"), unbroken]);
        assert!(case.warnings("--restart saved -o y.csv -P k=2").contains("kept as y.csv.previous-2"));
        assert_eq!(case.read("y.csv.previous-2"), case.read("shorter.csv"));
    }
}

#[test]
fn a_table_may_begin_at_a_restart() {
    for case in springs() {
        case.run("-P NumSteps=20 --checkpoint saved");
        case.run("--restart saved -o whole.csv");
        case.run("--restart saved --checkpoint saved -P NumSteps=21 -o parts.csv");
        for _ in 0..2 {
            assert_eq!(case.warnings("--restart saved -o parts.csv"), "");
            assert_eq!(case.read("parts.csv"), case.read("whole.csv"));
        }
    }
}

#[test]
fn a_series_of_fields_is_known_in_any_layout_and_never_mixed() {
    let case = example("pde/fisher-front-1d.xml");
    let files = || ["u.pvd", "u_0.vtu", "u_3.vtu"].map(|name| case.read(name));
    case.run(&format!("{FIELDS} -P FinTime=0.8"));
    let unbroken = files();
    case.run(&format!("{FIELDS} -P FinTime=0.4 --checkpoint saved"));
    let restart = format!("{FIELDS} -P FinTime=0.8 --restart saved");
    edit(&case, "u.pvd", |text| {
        format!(
            "\u{feff}{}",
            text.replace("<DataSet", "  <DataSet part='0'").replace('"', "'").replace('\n', "\r\n")
        )
    });
    assert_eq!(case.warnings(&restart), "");
    assert!(files() == unbroken);

    fs::remove_file(case.path("u.pvd")).unwrap();
    case.run(&restart);
    assert!(case.read("u_0.vtu") == unbroken[1] && case.read("u_5.vtu") == unbroken[2]);

    case.run(&format!("{FIELDS} -P FinTime=0.8 --scheme IMEX::1"));
    refused(&case, &format!("run @ {restart}"), "from another run");
}
