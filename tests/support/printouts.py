"""Systems in the layouts that MATLAB, Octave and Julia print."""

STACK = "  2 z + 0.92\n  -----------\n  z^2 - 0.5 z\n"
FOOT = " \nSample time: 0.1 seconds\nDiscrete-time transfer function.\nModel Properties\n"
TRIANGLE = "[1/s, 0; 2/(s + 1), (s - 3)/(s + 2)]"
OCTAVE = """
Transfer function 'G' from input 'u1' to output ...

      2 z + 0.92
 y1:  -----------
      z^2 - 0.5 z

Sampling time: 0.1 s
Discrete-time model.
"""
JULIA = """TransferFunction{Discrete{Float64}, ControlSystemsBase.SisoRational{Float64}}
 2.0z + 0.92
-------------
1.0z^2 - 0.5z

Sample Time: 0.1 (seconds)
Discrete-time transfer function model
"""
MATLAB_MATRIX = """G =

  From input 1 to output...
       1
   1:  -
       s

         2
   2:  -----
       s + 1

  From input 2 to output...
   1:  0

       s - 3
   2:  -----
       s + 2

Continuous-time transfer function.
"""
MATLAB_STATE_SPACE = """sys =

  A =
        x1   x2
   x1  0.5    0
   x2    1    0

  B =
       u1
   x1   1
   x2   0

  C =
         x1    x2
   y1     2  0.92

  D =
       u1
   y1   0

Sample time: 0.1 seconds
Discrete-time state-space model.
"""
DELAYED = "G =\n\n              2 z + 0.92\n  z^(-2) * -----------\n           z^2 - 0.5 z\n"
