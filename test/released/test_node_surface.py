"""The topics, services and parameters of every release, read from the running nodes."""

import pytest
from support.ports import free_port
from support.ros import Graph
from support.surface import promised

# isort: split
from rcl_interfaces.srv import ListParameters

NODES = ("planner", "users", "follower", "sim", "mavlink_bridge")


def start(graph, name):
    url = {"mavlink_url": f"udpin:127.0.0.1:{free_port()}"} if name == "mavlink_bridge" else {}
    graph.start(name, env={"UAV_AO_NO_NUMBA": "1"}, **url)
    return graph.call(ListParameters, f"{name}/list_parameters").result.names


def node_lines(graph, name, parameters):
    yield from (f"node {name} parameter {parameter}" for parameter in parameters)
    if name not in graph.node.get_node_names():
        return
    for verb, read in (
        ("publishes", graph.node.get_publisher_names_and_types_by_node),
        ("subscribes", graph.node.get_subscriber_names_and_types_by_node),
        ("serves", graph.node.get_service_names_and_types_by_node),
    ):
        for topic, types in read(name, "/"):
            yield f"node {name} {verb} {topic} {types[0]}"


@pytest.mark.parametrize("name", NODES)
def test_a_node_keeps_its_topics_services_and_parameters(name, tmp_path):
    wanted = {line for line in promised("node") if line.split()[1] == name}
    with Graph(tmp_path) as graph:
        parameters = start(graph, name)
        missing = set(wanted)

        def all_there():
            missing.difference_update(node_lines(graph, name, parameters))
            return not missing

        try:
            graph.wait_for(all_there, "every promised name")
        finally:
            print("missing:", *sorted(missing), sep="\n")
    assert wanted
