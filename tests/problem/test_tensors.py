"""Oracles that are written with PyTorch, or that draw a sample at each call."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

import simplex_pyomo as sp
from simplex_pyomo.functions import AbsSum, Sum
from tests.helpers import BOX, affine, assert_proves, bowl


class Tensor:
    """Like PyTorch's, it refuses to become an array or to be copied while it has a graph."""

    def __init__(self, numbers, requires_grad=True):
        self._numbers, self.requires_grad = np.array(numbers, float), requires_grad

    def detach(self):
        return Tensor(self._numbers, requires_grad=False)

    def __array__(self, dtype=None):
        if self.requires_grad:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad.")
        return self._numbers

    def __float__(self):
        return float(self._numbers)

    def __deepcopy__(self, memo):
        return Tensor(self.__array__().copy(), requires_grad=False)


@pytest.fixture(params=["stand-in", "torch"])
def library(request):
    """Give `tensor`, which makes one with a graph, and `bowl`, an oracle that returns tensors."""
    if request.param == "stand-in":
        return SimpleNamespace(
            tensor=Tensor, bowl=lambda x: (Tensor(bowl(x)[0]), Tensor(bowl(x)[1], False))
        )
    torch = pytest.importorskip("torch", reason="PyTorch is not installed")

    def differentiated(x):
        w = torch.tensor(x, requires_grad=True)
        a, b = w[0] - 1, w[1] + 2
        loss = 1 + a * a + 3 * b * b + (a + b).abs()
        loss.backward()
        return loss, w.grad

    return SimpleNamespace(
        tensor=lambda numbers: 1 * torch.tensor(np.array(numbers, float), requires_grad=True),
        bowl=differentiated,
    )


def test_a_loss_and_its_gradient(library, method):
    assert_proves(sp.minimize(library.bowl, library.tensor([0, 0]), method=method), 1)


def test_tensors_wherever_numbers_may_stand(library):
    tensor = library.tensor

    def fun(x):
        value, slope = bowl(x)
        return sp.Answer(tensor(value), [tensor(entry) for entry in slope], tensor(0), tensor(x))

    result = sp.minimize(
        fun,
        bounds=tensor(BOX),
        constraints=lambda x: (tensor(x[0] - 3), tensor([1, 0])),
        simplex=tensor([[-5, -5], [15, -5], [-5, 15]]),
        evaluations=[(tensor([0, 0]), *library.bowl(np.zeros(2)))],
    )
    assert_proves(result, 1)
    assert result.data == pytest.approx([1, -2], abs=1e-2)
    assert_proves(sp.minimize(AbsSum(tensor(np.eye(2)), tensor([1, 2]))), 0)


def test_parts_on_threads(library):
    with ThreadPoolExecutor(2) as pool:
        assert_proves(sp.minimize(Sum([library.bowl] * 2, pool), [0, 0]), 2)


def test_ask_and_tell(library):
    optimizer = sp.Optimizer(library.tensor([0, 0]))
    while not optimizer.done:
        optimizer.tell(*library.bowl(optimizer.ask()))
    assert_proves(optimizer.result, 1)


def test_through_scipy(library):
    limit = {
        "type": "ineq",
        "fun": lambda x: library.tensor(3 - x[0]),
        "jac": lambda x: library.tensor([-1, 0]),
    }
    result = optimize.minimize(
        library.bowl, [4, 0], jac=True, constraints=limit, method=sp.scipy_method
    )
    assert result.success and result.lower_bound <= 1 == pytest.approx(result.fun)


def test_points_to_enclose(library):
    corners = [[0, 0], [1, 0], [0, 1]]
    found = sp.minimum_volume_simplex(library.tensor(corners))
    assert np.allclose(sorted(found.round(6).tolist()), sorted(corners))


@pytest.mark.filterwarnings("ignore:invalid value encountered")
def test_a_norm_in_single_precision(method):
    """Its gradient is NaN at the kink, and at all points that round to the kink."""
    centre = np.float32([1, 2])

    def fun(x):
        offset = x.astype(np.float32) - centre
        size = np.sqrt(offset @ offset)
        return Tensor(size + np.float32(0.7)), Tensor(offset / size, False)

    result = sp.minimize(fun, [1, 2], method=method)
    assert result.lower_bound <= np.float32(0.7) == result.fun
    assert result.gap < 1e-4


def mini_batches(shift=0.0):
    rng = np.random.default_rng(0)

    def fun(x):
        residuals = x - rng.normal(size=(8, 2))
        return np.abs(residuals).mean() + shift, np.sign(residuals).mean(axis=0) / 2

    return fun


@pytest.mark.parametrize("place", ["objective", "part", "constraint"])
def test_a_new_sample_at_each_call_is_named_as_a_cause(method, place):
    problem = {
        "objective": sp.Problem(mini_batches(), bounds=BOX),
        "part": sp.Problem(Sum([mini_batches(), affine([0.1, 0])]), bounds=BOX),
        "constraint": sp.Problem(affine([1, 1]), bounds=BOX, constraints=mini_batches(-1.5)),
    }[place]
    result = sp.solve(problem, method=method)
    assert (result.status, result.lower_bound) == ("not_convex", -np.inf)
    assert "new sample at each call" in result.message


def test_a_new_sample_through_the_other_front_ends():
    found = optimize.minimize(mini_batches(), [0, 0], jac=True, method=sp.scipy_method)
    optimizer, fun = sp.Optimizer([0, 0]), mini_batches()
    while not optimizer.done:
        optimizer.tell(*fun(optimizer.ask()))
    for result in (found, optimizer.result):
        assert "new sample at each call" in result.message
