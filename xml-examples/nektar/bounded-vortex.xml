<?xml version="1.0" encoding="utf-8"?>
<!-- IncNavierStokesSolver. A decaying vortex, with its velocity given on the boundary. The solver extrapolates its
     condition for the pressure from step to step, so the scheme must be a multistep one at a fixed step. -->
<NEKTAR>
  <EXPANSIONS>
    <E COMPOSITE="C[0]" NUMMODES="7" TYPE="MODIFIED" FIELDS="u,v,p" />
  </EXPANSIONS>

  <CONDITIONS>
    <TIMEINTEGRATIONSCHEME>
      <METHOD> IMEX </METHOD>
      <ORDER> 3 </ORDER>
    </TIMEINTEGRATIONSCHEME>

    <SOLVERINFO>
      <I PROPERTY="SolverType" VALUE="VelocityCorrectionScheme" />
      <I PROPERTY="EQTYPE" VALUE="UnsteadyNavierStokes" />
      <I PROPERTY="Projection" VALUE="Galerkin" />
    </SOLVERINFO>

    <PARAMETERS>
      <P> TimeStep = 0.005 </P>
      <P> NumSteps = 40 </P>
      <P> Kinvis = 0.25 </P>
    </PARAMETERS>

    <VARIABLES>
      <V ID="0"> u </V>
      <V ID="1"> v </V>
      <V ID="2"> p </V>
    </VARIABLES>

    <BOUNDARYREGIONS>
      <B ID="0"> C[1-3] </B>
      <B ID="1"> C[4] </B>
    </BOUNDARYREGIONS>
    <BOUNDARYCONDITIONS>
      <REGION REF="0">
        <D VAR="u" USERDEFINEDTYPE="TimeDependent" VALUE="sin(2*x)*cos(2*y)*exp(-8*Kinvis*t)" />
        <D VAR="v" USERDEFINEDTYPE="TimeDependent" VALUE="-cos(2*x)*sin(2*y)*exp(-8*Kinvis*t)" />
        <N VAR="p" USERDEFINEDTYPE="H" VALUE="0" />
      </REGION>
      <REGION REF="1">
        <D VAR="u" USERDEFINEDTYPE="TimeDependent" VALUE="sin(2*x)*cos(2*y)*exp(-8*Kinvis*t)" />
        <D VAR="v" USERDEFINEDTYPE="TimeDependent" VALUE="-cos(2*x)*sin(2*y)*exp(-8*Kinvis*t)" />
        <D VAR="p" USERDEFINEDTYPE="TimeDependent" VALUE="(cos(4*x)+cos(4*y))/4*exp(-16*Kinvis*t)" />
      </REGION>
    </BOUNDARYCONDITIONS>

    <FUNCTION NAME="InitialConditions">
      <E VAR="u" VALUE="sin(2*x)*cos(2*y)*exp(-8*Kinvis*t)" />
      <E VAR="v" VALUE="-cos(2*x)*sin(2*y)*exp(-8*Kinvis*t)" />
      <E VAR="p" VALUE="(cos(4*x)+cos(4*y))/4*exp(-16*Kinvis*t)" />
    </FUNCTION>

    <FUNCTION NAME="ExactSolution">
      <E VAR="u" VALUE="sin(2*x)*cos(2*y)*exp(-8*Kinvis*t)" />
      <E VAR="v" VALUE="-cos(2*x)*sin(2*y)*exp(-8*Kinvis*t)" />
      <E VAR="p" VALUE="(cos(4*x)+cos(4*y))/4*exp(-16*Kinvis*t)" />
    </FUNCTION>
  </CONDITIONS>
</NEKTAR>
