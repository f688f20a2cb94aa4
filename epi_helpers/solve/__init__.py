"""Numbers from a model: its equations become machine code, which a stepper takes through time.

In the order of a call:

- `runs` shares the runs among threads, and `batch` gives each to a stepper that can finish it.
- `program` holds the compiled model. `codegen` writes its code, `layout` decides where that code
  keeps each number, and `cache` compiles it.
- `stepper` is Taylor's method, `stiff` an implicit method, and `fallback` SciPy's LSODA.

`work`, `delays`, `recurrences` and `lanes` are the parts from which the compiled code is built.
"""
