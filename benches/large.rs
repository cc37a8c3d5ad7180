//! The time and the peak memory of session files, as they grow from 2,500 to 10,000 unknowns, parameters or events.
//!
//! ```text
//! cargo bench --bench large
//! ```
//!
//! Each run has a process of its own, whose peak memory Linux reports. It includes writing and reading the session.

use std::process::Command;

use cpu_time::ProcessTime;
use glmstep::run::Run;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;
/// A name, and the run of each size.
type Case = (&'static str, fn(usize) -> Run);

const SIZES: [usize; 2] = [2500, 10_000];
const CASES: [Case; 7] = [
    ("Tridiagonal residual", tridiagonal),
    ("One variable coupled to all", arrow),
    ("2D grid", grid),
    ("2D grid, RadauIIA(3)", |n| grid(n).scheme("RadauIIA(3)")),
    ("Singular mass matrix", singular_mass),
    ("Forward sensitivities", parameters),
    ("Doses at distinct times", doses),
];

/// F = 0 to t = 1, where `row` gives F for the variables u0, u1 and so on.
fn session(size: usize, row: impl Fn(usize) -> String, parameters: &str, events: &str) -> Run {
    let variables: String = (0..size).map(|i| format!("<V>u{i}</V>")).collect();
    let rows: String = (0..size).map(|i| format!(r#"<E VAR="u{i}" VALUE="{}"/>"#, row(i))).collect();
    Run::from_xml(format!(
        r#"<NEKTAR><CONDITIONS><SOLVERINFO><I PROPERTY="EQTYPE" VALUE="ODE"/></SOLVERINFO>
           <VARIABLES>{variables}</VARIABLES><EVENTS>{events}</EVENTS>
           <PARAMETERS><P>FinTime = 1</P><P>RelTol = 1e-6</P><P>AbsTol = 1e-8</P>{parameters}</PARAMETERS>
           <FUNCTION NAME="InitialConditions"><E VALUE="1"/></FUNCTION>
           <FUNCTION NAME="Residual">{rows}</FUNCTION></CONDITIONS></NEKTAR>"#
    ))
    .scheme("bdf::5")
}

/// The sum of uᵢ − uⱼ over the neighbours j of i at these `strides`, with a `suffix` on each name.
fn differences(i: usize, size: usize, strides: &[usize], suffix: &str) -> String {
    let neighbours = strides.iter().flat_map(|&stride| [i.wrapping_sub(stride), i + stride]);
    neighbours.filter(|&j| j < size).map(|j| format!("+(u{i}{suffix}-u{j}{suffix})")).collect()
}

fn diffusion(size: usize, strides: &[usize]) -> Run {
    session(size, |i| format!("u{i}_t+{}*u{i}^2{}", 1 + i % 7, differences(i, size, strides, "")), "", "")
}

fn tridiagonal(size: usize) -> Run {
    diffusion(size, &[1])
}

fn grid(size: usize) -> Run {
    diffusion(size, &[1, size.isqrt()])
}

fn arrow(size: usize) -> Run {
    let sum: String = (1..size).map(|i| format!("+u{i}")).collect();
    let row = |i| {
        if i == 0 { format!("u0_t+u0-({sum})/{size}") } else { format!("u{i}_t+{}*u{i}^2-u0", 1 + i % 7) }
    };
    session(size, row, "", "")
}

/// A chain of capacitors with none to the ground.
fn singular_mass(size: usize) -> Run {
    session(size, |i| format!("u{i}-cos({}*t){}", 1 + i % 7, differences(i, size, &[1], "_t")), "", "")
}

fn parameters(count: usize) -> Run {
    let definitions: String = (0..count).map(|k| format!("<P>p{k} = 1</P>")).collect();
    let sum: String = (0..count).map(|k| format!("+p{k}*sin({k}/{count}*t)")).collect();
    let run = session(1, |_| format!("u0_t+u0-({sum})/{count}"), &definitions, "");
    (0..count).fold(run, |run, k| run.sensitivity(&format!("p{k}")))
}

fn doses(count: usize) -> Run {
    let dose = |k| format!(r#"<EVENT WHEN="t-({k}+0.5)/{count}"><E VAR="u0" VALUE="u0+0.001"/></EVENT>"#);
    session(1, |_| "u0_t+u0".into(), "", &(0..count).map(dose).collect::<String>())
}

/// Runs one case, and prints its processor time and the peak memory of this process.
fn measure(case: usize, size: usize) -> Result<()> {
    let start = ProcessTime::now();
    CASES[case].1(size).execute()?;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or("unknown");
    print!("{:8.2} s{:>12}", start.elapsed().as_secs_f64(), peak.trim());
    Ok(())
}

fn main() -> Result<()> {
    if let [case, size] =
        std::env::args().filter_map(|argument| argument.parse().ok()).collect::<Vec<_>>()[..]
    {
        return measure(case, size);
    }
    println!("{:<30}{:>22}{:>22}", "Size", SIZES[0], SIZES[1]);
    for (case, (name, _)) in CASES.iter().enumerate() {
        print!("{name:<30}");
        for size in SIZES {
            let output =
                Command::new(std::env::current_exe()?).args([case, size].map(|n| n.to_string())).output()?;
            print!("{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
        }
        println!();
    }
    Ok(())
}
