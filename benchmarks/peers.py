"""The same workloads in LINE (its native Python solvers only) and Ciw. Each gives what qnlab's gives."""

import ciw
import line_solver as line
import numpy as np
from line_solver.api.pfqn import pfqn_mva, pfqn_mvald
from workloads import W1_DEMANDS, W2_DEMANDS, W3_QUEUES, W4_MEANS, W5_MEANS, W5_ROUTING, W5_SERVERS


def _ring(services, jobs, think=None):
    model = line.Network("ring")
    nodes = [line.Delay(model, "think")] if think else []
    nodes += [line.Queue(model, f"q{i}", line.SchedStrategy.FCFS) for i in range(len(services))]
    job_class = line.ClosedClass(model, "jobs", jobs, nodes[0])
    for node, service in zip(nodes, [line.Exp(1 / think), *services] if think else services, strict=True):
        node.setService(job_class, service)
    model.link(line.Network.serialRouting(nodes))
    return model


def w1():
    model = _ring([line.Exp(1 / demand) for demand in W1_DEMANDS], 1000, think=5)
    return np.ravel(line.SolverMVA(model, "exact", verbose=False).getAvgQLen())


def w1_low_level():
    queues = np.ravel(pfqn_mva(W1_DEMANDS[:, None], np.array([1000]), np.array([5.0]))[2])
    return np.append(1000 - queues.sum(), queues)


def w2():
    return pfqn_mva(W2_DEMANDS, np.array([30, 30, 30]), np.zeros(3))[2]


def w3():
    efforts = np.array([np.minimum(np.arange(1, 401), servers) for _, servers in W3_QUEUES], dtype=float)
    demands = np.array([[mean] for mean, _ in W3_QUEUES])
    return np.ravel(pfqn_mvald(demands, np.array([400]), np.array([10.0]), efforts)[1])


def w4():
    model = _ring([line.Erlang.fitMeanAndOrder(mean, 2) for mean in W4_MEANS], 10)
    return np.ravel(line.SolverCTMC(model, verbose=False).getAvgQLen())


def w5(duration):
    """The mean jobs at each station, and the number of completions."""
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1), None, None],
        service_distributions=[ciw.dists.Exponential(1 / mean) for mean in W5_MEANS],
        number_of_servers=W5_SERVERS,
        routing=W5_ROUTING,
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(duration)
    records = simulation.get_all_records()
    stays = [record.exit_date - record.arrival_date for record in records]
    return np.bincount([record.node - 1 for record in records], stays) / duration, len(records)
