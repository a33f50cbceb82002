"""What `djam broker --install` does: run each of a site's brokers on its own host."""

from urllib.parse import urlsplit

from djam_edge._agent.access import Broker
from djam_edge._broker.mosquitto import ADDITIONS, CONFIGURATION, broker_files
from djam_edge._broker.policy import all_brokers, boards, policies
from djam_edge._broker.site import Site
from djam_edge._broker.store import read_store
from djam_edge._deployment.bundle import unit
from djam_edge._deployment.crew import Crew
from djam_edge._deployment.onboard.broker import HOME, USER
from djam_edge._network.model import Network

_LIMIT_S = 300


def install_brokers(site: Site, crew: Crew) -> None:
    network, store = site.network, read_store(site.store_file)
    wanted = {str(broker): (broker, policy) for broker, policy in policies(network).items()}

    def install(url: str) -> str:
        broker, policy = wanted[url]
        name = _service_name(network, broker)
        configuration = HOME / name / CONFIGURATION
        return _ask(
            crew,
            network,
            broker,
            "install_broker",
            unit=broker_unit(network, str(configuration)),
            files=broker_files(broker, policy, store, configuration.parent, USER),
            additions=ADDITIONS,
        )

    crew.finish(wanted, install)


def remove_brokers(network: Network, crew: Crew) -> None:
    brokers = {str(broker): broker for broker in all_brokers(network)}
    crew.finish(brokers, lambda url: _ask(crew, network, brokers[url], "remove_broker"))


def broker_unit(network: Network, configuration: str) -> str:
    return unit("broker.service", network=network.name, user=USER, configuration=configuration)


def _service_name(network: Network, broker: Broker) -> str:
    # No network's name holds a dot, so this is never an agent's service.
    return f"djam-{network.name}.broker-{broker.port}"


def _ask(crew: Crew, network: Network, broker: Broker, action: str, **arguments: object) -> str:
    destination = _destination(network, broker)
    crew.observer.working(str(broker), f"on {destination}")
    return str(
        crew.ask(destination, action, _LIMIT_S, name=_service_name(network, broker), **arguments)
    )


def _destination(network: Network, broker: Broker) -> str:
    """The board on the broker's host, whose user and port are known; or else the bare host."""
    for board in boards(network):
        address = board.rpartition("@")[2]
        host = urlsplit(board).hostname if board.startswith("ssh://") else address.lower()
        if host == broker.host:
            return board
    return broker.host
