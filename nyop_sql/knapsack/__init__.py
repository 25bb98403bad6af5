"""An exact solver for the multiple-choice knapsack problem. It knows nothing of data.

>>> best = solve([[(0, 0), (3, 5)], [(1, 1), (4, 9)]], capacity=5)
>>> best.choices, best.weight, best.profit, best.optimal
([0, 1], 4, 9, True)
"""

from nyop_sql.knapsack.pareto import frontier
from nyop_sql.knapsack.solution import Infeasible, Solution
from nyop_sql.knapsack.solver import solve

__all__ = ["Infeasible", "Solution", "frontier", "solve"]
