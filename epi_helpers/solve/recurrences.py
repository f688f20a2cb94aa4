"""Arithmetic on Taylor series, one coefficient at a time.

A series x(t + h) = x[0] + x[1] h + x[2] h² + ... is a row of the work array. Each rule gives
coefficient k of a result from coefficients that are already known. Generated code calls these.
They are the rules of automatic differentiation, as in Jorba and Zou (2005).
"""

from .cache import inlined
from .lanes import Lanes, Pointer, Series, spread

#: The degree of the polynomial in each step. The stepper takes 16th roots to match.
ORDER = 16
#: The entries that one series takes up in the work array.
ROW = ORDER + 1


@inlined
def product(a: Series, b: Series, k: int) -> Lanes:
    """Coefficient k of a * b."""
    if k == 0:
        return a[0] * b[0]
    older = spread(0.0)  # summed first, as it need not wait for a[k] and b[k]
    for j in range(1, k):
        older += a[j] * b[k - j]
    return older + (a[0] * b[k] + a[k] * b[0])


@inlined
def quotient(q: Series, numerator: Lanes, b: Series, k: int) -> Lanes:
    """Coefficient k of q = a / b, from a = q * b. `numerator` is a[k]."""
    known = spread(0.0)
    for j in range(k):
        known += q[j] * b[k - j]
    return (numerator - known) / b[0]


@inlined
def chain(u: Series, slope: Series, k: int, terms: int) -> Lanes:
    """Coefficient k > 0 of f(u), where `slope` is f'(u) and u has degree `terms` at most."""
    total = spread(0.0)
    for j in range(1, terms + 1):
        total += spread(j) * u[j] * slope[k - j]
    return total * spread(1.0 / k)


@inlined
def mix(result: Series, x: Series, matrix: Pointer, offset: int, patches: int, stride: int) -> None:
    """One coefficient of matrix @ x across patches, which lie `stride` apart."""
    for i in range(0, patches, 2):  # two rows at a time share each load of x
        other = min(i + 1, patches - 1)
        first = second = spread(0.0)
        for j in range(patches):
            value = x[j * stride]
            first += spread(matrix[offset + i * patches + j]) * value
            second += spread(matrix[offset + other * patches + j]) * value
        result[i * stride] = first
        result[other * stride] = second
