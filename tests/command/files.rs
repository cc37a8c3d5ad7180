//! `--output` and `--plot`.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use quick_xml::escape::unescape;
use quick_xml::events::Event;

use crate::support::{Case, example, near, ode};

/// The names of the elements in an XML file, which must be well formed.
fn elements(text: &str) -> Vec<String> {
    let (mut reader, mut names) = (quick_xml::Reader::from_str(text), Vec::new());
    loop {
        match reader.read_event().unwrap() {
            Event::Start(tag) | Event::Empty(tag) => {
                assert!(tag.attributes().all(|attribute| attribute.is_ok()));
                names.push(String::from_utf8(tag.name().0.into()).unwrap());
            }
            Event::Eof => return names,
            _ => {}
        }
    }
}

/// The numbers of the array of a VTU file whose tag holds `marker`.
fn array(text: &str, marker: &str) -> Vec<f64> {
    let line = text.lines().find(|line| line.contains(marker)).unwrap();
    let bytes = STANDARD.decode(line.split(['>', '<']).nth(2).unwrap()).unwrap();
    let (words, _) = bytes.as_chunks::<8>();
    assert_eq!(u64::from_le_bytes(words[0]), bytes.len() as u64 - 8);
    words[1..].iter().map(|&word| f64::from_le_bytes(word)).collect()
}

#[test]
fn a_time_series_has_every_step_with_its_size_and_both_sides_of_a_jump() {
    let jump = "<EVENTS><EVENT WHEN='t - 0.75'><E VAR='y' VALUE='0'/></EVENT></EVENTS>";
    let case = ode(&format!("y(0) = 1; E y = 2; FinTime = 1; TimeStep = 0.5; {jump}"));
    case.run("--scheme ForwardEuler --output y.csv");
    let (header, rows) = case.table("y.csv");
    let expected = [[0.0, 1.0, 0.0], [0.5, 2.0, 0.5], [0.75, 2.5, 0.25], [0.75, 0.0, 0.25], [1.0, 0.5, 0.25]];
    assert_eq!((header.as_str(), rows.len()), ("t,y,dt", 5));
    rows.concat()
        .iter()
        .zip(expected.concat())
        .for_each(|(&found, expected)| near(found, expected, 1e-14, "a cell"));
}

#[test]
fn a_failed_run_leaves_its_time_series_and_picture() {
    let case = ode("y(0) = 1; E y = y^2; FinTime = 2; TimeStep = 0.01");
    case.fails("run @ --output y.csv --plot y.svg", 1, "not finite");
    let (_, rows) = case.table("y.csv");
    near(rows[50][1], 2.0, 1e-7, "y(0.5)");
    assert!(rows.len() > 100 && case.read("y.svg").contains("unfinished"));
}

#[test]
fn a_field_holds_the_solution_at_its_points() {
    let case = example("pde/advection-diffusion-2d.xml");
    case.run("-P FinTime=0.05 -P IO_CheckSteps=2 -o u.csv -o u.vtu --plot u.svg");
    let ((header, rows), grid) = (case.table("u.csv"), case.read("u.vtu"));
    assert_eq!(header, "x,y,u");
    assert_eq!(array(&grid, "Name=\"u\""), rows.iter().map(|row| row[2]).collect::<Vec<_>>());
    assert_eq!(
        array(&grid, "NumberOfComponents"),
        rows.iter().flat_map(|row| [row[0], row[1], 0.0]).collect::<Vec<_>>()
    );

    let session = glmstep::session::Session::read([case.path("case.xml")]).unwrap();
    let mut compiler = session.parameters().unwrap().compiler();
    for name in ["x", "y", "t"] {
        _ = compiler.variable(name);
    }
    let function = session.function("ExactSolution").unwrap().unwrap();
    let exact = function.expression("u").unwrap().unwrap().parse(&mut compiler).unwrap();
    let exact = compiler.compile(&[exact]);
    for row in &rows {
        near(row[2], exact.value(&[row[0], row[1], 0.05]), 1e-4, "u");
    }

    let list = case.read("u.pvd");
    assert_eq!(elements(&list).iter().filter(|name| *name == "DataSet").count(), 4);
    for (index, time) in [0.0, 0.02, 0.04, 0.05].into_iter().enumerate() {
        assert!(list.contains(&format!("timestep=\"{time:?}\" file=\"u_{index}.vtu\"")), "{list}");
        assert_eq!(array(&case.read(&format!("u_{index}.vtu")), "TimeValue"), [time]);
    }
    assert!(elements(&case.read("u.svg")).contains(&"image".into()));
}

#[test]
fn names_stay_text() {
    let names = ["=1+1", "@SUM(A1)", "-a,\"b\"", "a;=1", "<script>&", "dt"];
    let variables: String = names.iter().map(|name| format!("<V><![CDATA[{name}]]></V>")).collect();
    let text = ode("NumSteps = 1; TimeStep = 1").read("case.xml");
    let case = Case::new(&text.replace("<VARIABLES>", &format!("<VARIABLES>{variables}")));
    let run = case.run("--output y.csv --plot y.svg");
    assert!(names.iter().all(|name| run["variables"][name] == 0.0));
    assert_eq!(case.table("y.csv").0, "t,'=1+1,'@SUM(A1),\"'-a,\"\"b\"\"\",\"a;'=1\",<script>&,dt,step size");
    let picture = case.read("y.svg");
    assert!(
        !elements(&picture).contains(&"script".into()) && unescape(&picture).unwrap().contains("<script>&")
    );

    let heat = Case::new(
        "<NEKTAR><GEOMETRY DIM='1' SPACE='1'><VERTEX><V ID='0'>0 0 0</V><V ID='1'>1 0 0</V></VERTEX>
         <ELEMENT><S ID='0'>0 1</S></ELEMENT><COMPOSITE><C ID='0'>S[0]</C></COMPOSITE><DOMAIN>C[0]</DOMAIN></GEOMETRY>
         <EXPANSIONS><E COMPOSITE='C[0]' NUMMODES='3' TYPE='MODIFIED'/></EXPANSIONS><CONDITIONS>
         <SOLVERINFO><I PROPERTY='EQTYPE' VALUE='UnsteadyDiffusion'/></SOLVERINFO>
         <VARIABLES><V>=\"&gt;&lt;b/&gt;</V></VARIABLES></CONDITIONS></NEKTAR>",
    );
    heat.run("--scheme BackwardEuler -P NumSteps=1 -P TimeStep=1 -o u.vtu -o u.csv --plot u.svg");
    assert!(["u.vtu", "u.svg"].iter().all(|file| !elements(&heat.read(file)).contains(&"b".into())));
    assert_eq!(heat.table("u.csv").0, "x,\"'=\"\"><b/>\"");
}

#[test]
fn a_picture_stays_small_whatever_the_length_and_scale_of_the_run() {
    let case = ode("x(0) = s; v(0) = 0; E x = v; E v = -x; s = 1; NumSteps = 10; TimeStep = 0.5");
    for options in
        ["NumSteps=200000", "NumSteps=0", "s=0", "s=1e307", "s=1e-310", "Time=1e15", "TimeStep=-1e-200"]
    {
        case.run(&format!("--plot y.svg -P {options}"));
        let picture = case.read("y.svg");
        assert!(picture.len() < 300_000 && picture.contains("step size") && !elements(&picture).is_empty());
        assert!(!picture.to_lowercase().contains("nan"), "{options}");
    }
}

#[test]
fn show_and_converge_draw() {
    let case = example("ode/logistic.xml");
    for (scheme, panels) in [("rk:4", 1), ("IMEX::2", 2), ("rosw:rodas4", 1), ("NoScheme", 1)] {
        case.text(&format!("show {scheme} --plot region.svg"));
        assert_eq!(elements(&case.read("region.svg")).iter().filter(|name| *name == "image").count(), panels);
    }
    case.text("converge @ --scheme rk:4 --scheme cn --levels 3 --plot errors.svg");
    assert_eq!(elements(&case.read("errors.svg")).iter().filter(|name| *name == "circle").count(), 2 * 3 * 3);
}
