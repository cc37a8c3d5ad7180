<?xml version="1.0" encoding="utf-8"?>
<!-- CardiacEPSolver. An excitation spreads from a corner. The solver advances its cell model within the explicit
     term, so the scheme must be a multistep one at a fixed step. -->
<NEKTAR>
  <EXPANSIONS>
    <E COMPOSITE="C[0]" NUMMODES="5" TYPE="MODIFIED" FIELDS="u" />
  </EXPANSIONS>

  <CONDITIONS>
    <TIMEINTEGRATIONSCHEME>
      <METHOD> IMEX </METHOD>
      <ORDER> 2 </ORDER>
    </TIMEINTEGRATIONSCHEME>

    <SOLVERINFO>
      <I PROPERTY="EQTYPE" VALUE="Monodomain" />
      <I PROPERTY="CellModel" VALUE="FitzHughNagumo" />
      <I PROPERTY="Projection" VALUE="Continuous" />
      <I PROPERTY="DiffusionAdvancement" VALUE="Implicit" />
    </SOLVERINFO>

    <PARAMETERS>
      <P> TimeStep = 0.01 </P>
      <P> NumSteps = 30 </P>
      <P> Substeps = 1 </P>
      <P> Chi = 100 </P>
      <P> Cm = 1 </P>
      <P> o_max = 1 </P>
      <P> epsilon = 0.3 </P>
      <P> beta = 0.7 </P>
    </PARAMETERS>

    <VARIABLES>
      <V ID="0"> u </V>
    </VARIABLES>

    <BOUNDARYREGIONS>
      <B ID="0"> C[1-4] </B>
    </BOUNDARYREGIONS>
    <BOUNDARYCONDITIONS>
      <REGION REF="0"> <N VAR="u" VALUE="0" /> </REGION>
    </BOUNDARYCONDITIONS>

    <FUNCTION NAME="InitialConditions">
      <E VAR="u" VALUE="3*exp(-10*(x*x+y*y))-1" />
    </FUNCTION>
  </CONDITIONS>

  <STIMULI />
</NEKTAR>
