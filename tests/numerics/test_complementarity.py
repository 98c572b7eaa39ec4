import numpy as np
import pytest
from scipy import sparse

from optwb.numerics.complementarity import paired_newton

COUNT = 200


def string_on_a_floor(unknowns):
    """Heights and the floor's pushes by turns, for a string under unit load with its ends at 1/32."""
    heights, pushes = unknowns[:-1].reshape(-1, 2).T
    bend = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(COUNT, COUNT)) * (COUNT + 1) ** 2
    balance = bend @ (heights - 1 / 32) + pushes - 1.0
    pairs = sparse.kron(bend, [[1, 0], [0, 0]]) + sparse.kron(sparse.eye_array(COUNT), [[0, 1], [1, 0]])
    residuals = np.append(np.column_stack([balance, heights]), unknowns[-1])
    return residuals, sparse.csc_array(sparse.block_diag([pairs, [[1.0]]]))


def test_a_few_steps_find_where_a_string_lies_on_the_floor():
    paired = np.arange(2 * COUNT + 1) % 2 == 1
    from_middle = np.abs(np.linspace(0, 1, COUNT + 2)[1:-1] - 0.5)
    through_the_floor = 1 / 32 + 0.5 * (from_middle**2 - 0.25)
    start = np.append(np.column_stack([through_the_floor, np.zeros(COUNT)]), 0.0)
    root = paired_newton(string_on_a_floor, start, paired, np.full(COUNT, 1e-12), 1e-9, 8)
    heights, pushes = root.unknowns[:-1].reshape(-1, 2).T
    assert root.converged
    assert heights == pytest.approx(0.5 * np.maximum(from_middle - 0.25, 0.0) ** 2, abs=1e-5)
    assert pushes[from_middle < 0.24] == pytest.approx(1.0, abs=1e-3)
    assert pushes[from_middle > 0.26] == pytest.approx(0.0, abs=1e-3)


def test_a_margin_that_cannot_be_met_is_not_converged():
    def sunk(unknowns):
        return np.array([-1.0, unknowns[1]]), sparse.csc_array([[0.0, 0.0], [0.0, 1.0]])

    assert not paired_newton(sunk, np.ones(2), np.array([True, False]), np.array([1e-6]), 1e-9, 20).converged
