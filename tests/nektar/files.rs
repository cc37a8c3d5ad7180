//! Session files that both programs run, and that are resolved well enough for their discretisations to agree.

use crate::meshes::{Mesh, Shapes};

pub const FORCING: &str = r#"<FORCING><FORCE TYPE="Body"><BODYFORCE>F</BODYFORCE></FORCE></FORCING>"#;
/// The initial data. It is periodic, and has no symmetry that would hide a mirrored edge.
pub const START: &str = "sin(PI*x + 0.3)*cos(PI*y + 0.2)";
/// The `ExactSolution` is no solution, so that the error responds to any change of the field in the first order.
const PROBE: &str = "x + 0.5*y + 0.3 - cos(PI*x - 1)*cos(PI*y - 0.4)";

/// The files of a run, and its options.
#[derive(Clone, Debug)]
pub struct Input {
    pub files: Vec<String>,
    pub options: Vec<&'static str>,
}

/// Four quadrilaterals on [−1, 1]².
pub fn square() -> Mesh {
    Mesh { distortion: 0.0, scramble: 0, ..Mesh::new(Shapes::Quadrilaterals, 2) }
}

/// A periodic problem of the equation `Unsteady…` on the [`square`], without forcing. The scheme is given as
/// `METHOD:VARIANT:ORDER[:FREEPARAMETERS]`.
pub fn problem(equation: &str, projection: &str, scheme: &str) -> Input {
    let words = ["METHOD", "VARIANT", "ORDER", "FREEPARAMETERS"].into_iter().zip(scheme.split(':'));
    let scheme: String = words
        .filter(|(_, word)| !word.is_empty())
        .map(|(tag, word)| format!("<{tag}>{word}</{tag}>"))
        .collect();
    let regions: String = (0..4).map(|k| format!(r#"<B ID="{k}">C[{}]</B>"#, k + 2)).collect();
    let conditions: String =
        (0..4).map(|k| format!(r#"<REGION REF="{k}">{}</REGION>"#, periodic(k))).collect();
    let geometry = square().xml();
    let file = format!(
        r#"<NEKTAR>
<CONDITIONS>
<SOLVERINFO>
<I PROPERTY="EQTYPE" VALUE="Unsteady{equation}"/><I PROPERTY="Projection" VALUE="{projection}"/>
<I PROPERTY="DiffusionAdvancement" VALUE="Implicit"/>
</SOLVERINFO>
<TIMEINTEGRATIONSCHEME>{scheme}</TIMEINTEGRATIONSCHEME>
<PARAMETERS>
<P>TimeStep = 0.004</P><P>NumSteps = 25</P><P>k = 0.005</P><P>epsilon = 2*k</P><P>a = 0.8</P>
</PARAMETERS>
<VARIABLES><V ID="0">u</V></VARIABLES>
<BOUNDARYREGIONS>{regions}</BOUNDARYREGIONS>
<BOUNDARYCONDITIONS>{conditions}</BOUNDARYCONDITIONS>
<FUNCTION NAME="AdvectionVelocity"><E VAR="Vx" VALUE="a"/><E VAR="Vy" VALUE="0.5"/></FUNCTION>
<FUNCTION NAME="InitialConditions"><E VAR="u" VALUE="{START}"/></FUNCTION>
<FUNCTION NAME="ExactSolution"><E VAR="*" VALUE="{PROBE}"/></FUNCTION>
</CONDITIONS>
<EXPANSIONS><E COMPOSITE="C[0,1]" NUMMODES="9" TYPE="MODIFIED" FIELDS="u"/></EXPANSIONS>
{geometry}</NEKTAR>"#
    );
    Input { files: vec![file], options: Vec::new() }
}

/// Continuous advection and diffusion with an IMEX scheme.
pub fn plain() -> Input {
    problem("AdvectionDiffusion", "Continuous", "IMEX::2")
}

fn periodic(region: usize) -> String {
    format!(r#"<P VAR="u" VALUE="[{}]"/>"#, region ^ 1)
}

impl Input {
    /// Replaces text of the first file, which must be there.
    #[track_caller]
    pub fn edit(mut self, from: &str, to: &str) -> Self {
        assert!(self.files[0].contains(from), "`{from}` is not in the file");
        self.files[0] = self.files[0].replace(from, to);
        self
    }

    /// Puts `xml` before the end tag of `element`.
    #[track_caller]
    pub fn add(self, element: &str, xml: &str) -> Self {
        self.edit(&format!("</{element}>"), &format!("{xml}</{element}>"))
    }

    /// Appends the definitions between semicolons.
    pub fn parameters(self, definitions: &str) -> Self {
        self.add("PARAMETERS", &String::from_iter(definitions.split(';').map(|one| format!("<P>{one}</P>"))))
    }

    pub fn property(self, name: &str, value: &str) -> Self {
        self.add("SOLVERINFO", &format!(r#"<I PROPERTY="{name}" VALUE="{value}"/>"#))
    }

    pub fn explicit_diffusion(self) -> Self {
        self.property("DiffusionAdvancement", "Explicit")
    }

    /// Applies the function `F` as a body force.
    pub fn force(self, value: &str) -> Self {
        let function = format!(r#"<FUNCTION NAME="F"><E VAR="u" VALUE="{value}"/></FUNCTION>"#);
        self.add("CONDITIONS", &function).add("NEKTAR", FORCING)
    }

    /// Puts these conditions on every side.
    pub fn boundary(self, conditions: &str) -> Self {
        (0..4).fold(self, |input, region| input.edit(&periodic(region), conditions))
    }

    /// Dirichlet data from the solution of advection and diffusion, which has no boundary layer to resolve.
    pub fn exact_boundary(self) -> Self {
        let moved = START.replace("*x", "*(x - a*t)").replace("*y", "*(y - 0.5*t)");
        let value = format!("exp(-2*PI^2*epsilon*t)*{moved}");
        self.boundary(&format!(r#"<D VAR="u" USERDEFINEDTYPE="TimeDependent" VALUE="{value}"/>"#))
    }

    pub fn insulated(self) -> Self {
        self.boundary(r#"<N VAR="u" VALUE="0"/>"#)
    }

    /// Declares a second variable `v`, whose boundary conditions are left to the caller.
    pub fn second_variable(self) -> Self {
        self.add("VARIABLES", r#"<V ID="1">v</V>"#)
            .edit(r#"FIELDS="u""#, r#"FIELDS="u,v""#)
            .edit(r#"Conditions"><E VAR="u""#, r#"Conditions"><E VAR="u,v""#)
    }

    pub fn mesh(self, mesh: Mesh) -> Self {
        self.edit(&square().xml(), &mesh.xml())
    }

    /// Adds a file that holds these sections.
    pub fn later(mut self, sections: &str) -> Self {
        self.files.push(format!("<NEKTAR>{sections}</NEKTAR>"));
        self
    }

    pub fn options(self, words: &'static str) -> Self {
        Self { options: words.split(' ').collect(), ..self }
    }
}
