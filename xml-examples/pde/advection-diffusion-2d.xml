<?xml version="1.0" encoding="utf-8"?>
<!-- A Gaussian drifts and spreads: u_t + a.grad u = epsilon lap u.
     Continuous Galerkin, with explicit advection and implicit diffusion. -->
<NEKTAR>
  <CONDITIONS>
    <SOLVERINFO>
      <I PROPERTY="EQTYPE" VALUE="UnsteadyAdvectionDiffusion" />
      <I PROPERTY="Projection" VALUE="Continuous" />
      <I PROPERTY="DiffusionAdvancement" VALUE="Implicit" /> <!-- only Nektar++ needs this -->
    </SOLVERINFO>

    <TIMEINTEGRATIONSCHEME>
      <METHOD> IMEX </METHOD>
      <VARIANT> dirk </VARIANT>
      <ORDER> 3 </ORDER>
      <FREEPARAMETERS> 3 4 </FREEPARAMETERS>
    </TIMEINTEGRATIONSCHEME>

    <PARAMETERS>
      <P> FinTime = 0.8 </P>
      <P> TimeStep = 0.01 </P>
      <P> epsilon = 0.02 </P>
      <P> ax = 1 </P>
      <P> ay = 0.75 </P>
      <P> s = 0.06 </P>
      <P> Modes = 11 </P>
    </PARAMETERS>

    <VARIABLES>
      <V ID="0"> u </V>
    </VARIABLES>

    <BOUNDARYREGIONS>
      <B ID="0"> C[1-4] </B>
    </BOUNDARYREGIONS>

    <BOUNDARYCONDITIONS>
      <REGION REF="0">
        <D VAR="u" USERDEFINEDTYPE="TimeDependent"
           VALUE="s/(s + 4*epsilon*t)*exp(-((x + 0.4 - ax*t)^2 + (y + 0.3 - ay*t)^2)/(s + 4*epsilon*t))" />
      </REGION>
    </BOUNDARYCONDITIONS>

    <FUNCTION NAME="AdvectionVelocity">
      <E VAR="Vx" VALUE="ax" />
      <E VAR="Vy" VALUE="ay" />
    </FUNCTION>

    <FUNCTION NAME="InitialConditions">
      <E VAR="u" VALUE="s/(s + 4*epsilon*t)*exp(-((x + 0.4 - ax*t)^2 + (y + 0.3 - ay*t)^2)/(s + 4*epsilon*t))" />
    </FUNCTION>

    <FUNCTION NAME="ExactSolution">
      <E VAR="u" VALUE="s/(s + 4*epsilon*t)*exp(-((x + 0.4 - ax*t)^2 + (y + 0.3 - ay*t)^2)/(s + 4*epsilon*t))" />
    </FUNCTION>
  </CONDITIONS>

  <EXPANSIONS>
    <E COMPOSITE="C[0]" NUMMODES="Modes" TYPE="MODIFIED" FIELDS="u" />
  </EXPANSIONS>

  <GEOMETRY DIM="2" SPACE="2">
    <VERTEX>
      <V ID="0">-1 -1 0</V> <V ID="1">-0.5 -1 0</V> <V ID="2">0 -1 0</V> <V ID="3">0.5 -1 0</V> <V ID="4">1 -1 0</V>
      <V ID="5">-1 -0.5 0</V> <V ID="6">-0.5 -0.5 0</V> <V ID="7">0 -0.5 0</V> <V ID="8">0.5 -0.5 0</V> <V ID="9">1 -0.5 0</V>
      <V ID="10">-1 0 0</V> <V ID="11">-0.5 0 0</V> <V ID="12">0 0 0</V> <V ID="13">0.5 0 0</V> <V ID="14">1 0 0</V>
      <V ID="15">-1 0.5 0</V> <V ID="16">-0.5 0.5 0</V> <V ID="17">0 0.5 0</V> <V ID="18">0.5 0.5 0</V> <V ID="19">1 0.5 0</V>
      <V ID="20">-1 1 0</V> <V ID="21">-0.5 1 0</V> <V ID="22">0 1 0</V> <V ID="23">0.5 1 0</V> <V ID="24">1 1 0</V>
    </VERTEX>
    <EDGE>
      <E ID="0">0 1</E> <E ID="1">1 6</E> <E ID="2">5 6</E> <E ID="3">0 5</E>
      <E ID="4">1 2</E> <E ID="5">2 7</E> <E ID="6">6 7</E> <E ID="7">2 3</E>
      <E ID="8">3 8</E> <E ID="9">7 8</E> <E ID="10">3 4</E> <E ID="11">4 9</E>
      <E ID="12">8 9</E> <E ID="13">6 11</E> <E ID="14">10 11</E> <E ID="15">5 10</E>
      <E ID="16">7 12</E> <E ID="17">11 12</E> <E ID="18">8 13</E> <E ID="19">12 13</E>
      <E ID="20">9 14</E> <E ID="21">13 14</E> <E ID="22">11 16</E> <E ID="23">15 16</E>
      <E ID="24">10 15</E> <E ID="25">12 17</E> <E ID="26">16 17</E> <E ID="27">13 18</E>
      <E ID="28">17 18</E> <E ID="29">14 19</E> <E ID="30">18 19</E> <E ID="31">16 21</E>
      <E ID="32">20 21</E> <E ID="33">15 20</E> <E ID="34">17 22</E> <E ID="35">21 22</E>
      <E ID="36">18 23</E> <E ID="37">22 23</E> <E ID="38">19 24</E> <E ID="39">23 24</E>
    </EDGE>
    <ELEMENT>
      <Q ID="0">0 1 2 3</Q> <Q ID="1">4 5 6 1</Q> <Q ID="2">7 8 9 5</Q> <Q ID="3">10 11 12 8</Q>
      <Q ID="4">2 13 14 15</Q> <Q ID="5">6 16 17 13</Q> <Q ID="6">9 18 19 16</Q> <Q ID="7">12 20 21 18</Q>
      <Q ID="8">14 22 23 24</Q> <Q ID="9">17 25 26 22</Q> <Q ID="10">19 27 28 25</Q> <Q ID="11">21 29 30 27</Q>
      <Q ID="12">23 31 32 33</Q> <Q ID="13">26 34 35 31</Q> <Q ID="14">28 36 37 34</Q> <Q ID="15">30 38 39 36</Q>
    </ELEMENT>
    <COMPOSITE>
      <C ID="0"> Q[0-15] </C>
      <C ID="1"> E[0,4,7,10] </C> <!-- bottom -->
      <C ID="2"> E[32,35,37,39] </C> <!-- top -->
      <C ID="3"> E[3,15,24,33] </C> <!-- left -->
      <C ID="4"> E[11,20,29,38] </C> <!-- right -->
    </COMPOSITE>
    <DOMAIN> C[0] </DOMAIN>
  </GEOMETRY>
</NEKTAR>
