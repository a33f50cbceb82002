from djam_edge._site.broker.clients import route
from djam_edge._site.broker.policy import DASHBOARD, board_account, policies
from djam_edge._site.broker.site import Access, Site
from support.sites import farm


def test_a_hubs_login_is_found_and_never_sent_in_the_clear_elsewhere(tmp_path):
    files = (tmp_path / "ca.pem", tmp_path / "credentials.json")
    for file in files:
        file.touch()
    site = Site(farm(a=None, b=None), tmp_path)
    assert route(site, DASHBOARD, "a", [], Access(None, None))[1:3] == files
    assert route(site, DASHBOARD, "a", ["mqtt://127.0.0.1:1"], Access(None, None))[1:3] == (
        None,
        None,
    )


def test_a_board_may_read_its_sources_availability():
    network = farm(a="one", b="two")
    network.sensors["a"].source = {"kind": "mqtt", "topic": "z/a", "availability": "z/a/state"}
    [policy] = policies(network).values()
    assert "z/a/state" in policy.accounts[board_account("one")].reads
