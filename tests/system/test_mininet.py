"""Mininet networks of several switches, under a controller built on PyPI's P4Runtime client."""

import pytest
from conftest import HERE, eventually
from mininet.net import Mininet
from mininet.topo import LinearTopo
from network import network
from p4switch_mininet import P4Switch


def test_a_controller_teaches_three_switches_and_ages_their_entries():
    with network(LinearTopo(3), age=2) as net:
        assert net.pingAll(timeout="5") == 0
        middle = net["s2"]
        for host in net.hosts:
            host.cmd("sysctl -qw net.ipv6.conf.all.disable_ipv6=1")

        def stations():
            return int(middle.ctl("table_num_entries destinations"))

        eventually(lambda: net.pingAll(timeout="5") == 0 and stations() == 3, "three stations")
        eventually(lambda: stations() == 0, "the stations to age")

        link = net.addLink(net.addHost("h4"), middle)
        middle.attach(link.intf2)
        assert link.intf2.name in middle.ctl("show_ports")


def test_a_switch_that_cannot_start_says_why():
    net = Mininet(switch=P4Switch, controller=None)
    net.addSwitch("s1", program=HERE / "router.p4", entries=HERE / "router.p4")
    with pytest.raises(RuntimeError, match=r"router.p4:6: there is no command"):
        net.start()
    net.stop()
