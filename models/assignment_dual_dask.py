"""The dual of assignment_dual.py, with its knapsacks solved side by side on a Dask cluster.

For a real cluster, give Client its scheduler's address. Needs: pip install distributed
"""

import atexit

from assignment_dual import CAPACITIES, COSTS, WEIGHTS, dual
from distributed import Client

# A worker that Python spawns imports this file under that name, and must not start a cluster.
if __name__ != "__mp_main__":
    client = Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    atexit.register(client.close)
    problem = dual(COSTS, WEIGHTS, CAPACITIES, client.get_executor())
