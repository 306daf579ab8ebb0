"""The parameters of the numerical methods, each with its reason.

Values of the function, and its slopes, are in units of the `scale` that the caller gives.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class ConstrainedNewton:
    most_steps: int = 80
    longest_step: float = 0.25  # the variables have a norm of about one
    stationary: float = 1e-11  # a slope below this is rounding
    last_step: float = 1e-7  # from this slope, one more step reaches rounding
    last_iterative_step: float = 2e-5  # such steps are costly, and this one leaves about 1e-7
    acceptable: float = 1e-5  # a slope that counts as settled when no step helps any more
    least_curvature: float = 1e-4  # tames the directions along which the function is flat
    value_noise: float = 1e-13
    relative_noise: float = 4e-15
    shortening: float = 0.3  # of a step that did not lower the function
    most_shortenings: int = 8
    dependent: float = 1e-8  # constraints with a smaller singular value follow from the others
    dependent_overlap: float = 1e-11  # the same for its square, where only that is computed
    most_dense: int = 300  # variables, up to which the Hessian is diagonalised
    most_iterations: int = 150  # of conjugate gradients, for one step
    iterative_floor: float = 0.2  # there the floor adds to every curvature, so it is lower
    loosest_residual: float = 0.05  # of those, far from the minimum


@dataclass(frozen=True)
class OntoSurface:
    ridge: float = 1e-14  # the constraints become dependent on the boundary of their domain
    reached: float = 1e-9


@dataclass(frozen=True)
class ResponseNewton:
    most_steps: int = 150
    residual: float = 1e-7
    value_noise: float = 2e-14  # relative to the value
    no_gain: float = 1e-12  # an expected gain that rounding would hide
    unforeseen: float = 0.1  # share of the precision, where the steps do not gain as expected
    patience: int = 14  # steps, over which the value must fall by more than
    no_progress: float = 1e-10
    straight: float = 1.9  # a fall of twice the gain shows no curvature, so the step may grow
    shortest_reach: float = 1e-6  # as a share of the Newton step
    least_stiffness: float = 0.02  # bounds a step along a soft direction
    least_instability: float = 0.3  # and along one of negative curvature


@dataclass(frozen=True)
class Secant:
    most_directions: int = 40  # each costs a column of the response
    shortest_step: float = 1e-8  # the change over a shorter one is rounding
    least_miss: float = 1e-10
    least_alignment: float = 0.1  # below it the rank-one update would blow up


@dataclass(frozen=True)
class Surrogate:
    first_damping: float = 0.5
    least_damping: float = 0.05  # is dropped altogether after a good step
    most_damping: float = 1e4
    rough_damping: float = 30.0  # shows that the function is not smooth here
    patience: int = 12  # evaluations, which a smooth function does not need
    recent: int = 4  # evaluations, over which a slow search must have come to rest
    damping_factor: float = 4.0
    poor_step: float = 0.1  # share of the promised gain, below which the damping grows
    wild_step: float = 3.0  # a loss of so many times the promised gain
    good_step: float = 0.5  # and above which it falls
    value_noise: float = 0.1  # as a share of the tolerance


NEWTON = ConstrainedNewton()
ONTO_SURFACE = OntoSurface()
RESPONSE = ResponseNewton()
SECANT = Secant()
SURROGATE = Surrogate()
