"""Problem 1-1 as the paper solves it: relaxed to a semidefinite program."""

import warnings

import numpy as np

from ..model.checks import Array, InputError
from ..model.metrics import hermitian
from .relay_step import RelayProblem

MAX_COEFFICIENTS = 128

_OPTIONS = {"SCS": {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 20_000}, "CLARABEL": {}}


def check_size(coefficients: int) -> None:
    """Refuse a filter whose SDP would take hours."""
    if coefficients > MAX_COEFFICIENTS:
        raise InputError(
            f"method sdp handles at most {MAX_COEFFICIENTS} relay coefficients, not "
            f"{coefficients}: method alternating solves the same step exactly"
        )


class SdpStep:
    """Solves relay problems of one size. cvxpy compiles the program once, on the first."""

    def __init__(self, coefficients: int, solver: str = "SCS") -> None:
        check_size(coefficients)
        try:
            import cvxpy
        except ImportError:
            raise InputError(
                "method sdp needs cvxpy: `ffrelay doctor` says how to get it"
            ) from None
        shape = (coefficients + 1, coefficients + 1)
        self._solver = solver
        self._cost = cvxpy.Parameter(shape, complex=True)
        self._lifted = lifted = cvxpy.Variable(shape, hermitian=True)
        self._program = cvxpy.Problem(
            cvxpy.Minimize(cvxpy.real(cvxpy.sum(cvxpy.multiply(self._cost, lifted)))),
            [
                lifted >> 0,
                cvxpy.real(lifted[-1, -1]) == 1,  # the paper omits this, and zero then solves it
                cvxpy.real(cvxpy.trace(lifted)) <= 2,
            ],
        )

    def __call__(self, problem: RelayProblem) -> Array:
        """Minimise tr(B X) over X = [x; 1][x; 1]^H without its rank, where r = W x and |x| <= 1.

        The last column of X is optimal whatever its rank. The solvers need both the whitening W
        and a cost of unit size.
        """
        white = problem.whitener()
        pull = (hermitian(white) @ problem.linear)[:, None]
        cost = np.block(
            [[hermitian(white) @ problem.quadratic @ white, -pull], [-hermitian(pull), 0]]
        )
        self._cost.value = cost.T / (np.linalg.norm(cost) or 1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            self._program.solve(self._solver, warm_start=True, **_OPTIONS[self._solver])
        if self._lifted.value is None:
            raise RuntimeError(f"{self._solver} found the relay's SDP {self._program.status}")
        x = self._lifted.value[:-1, -1]
        return white @ x / max(1, np.linalg.norm(x))
