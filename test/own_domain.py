"""DDS on loopback, in a domain that no other run of the tests on this machine can choose meanwhile."""

import socket
from functools import cache

from imu_kinematics.nodes._isolation import loopback_environment, set_environment, unused_domain


def claim_domain():
    """A domain, and the socket that holds it. DDS's own ports are no claim: they are free between tests."""
    for _ in range(200):
        domain, claim = unused_domain(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            claim.bind(("127.0.0.1", 7400 + 250 * domain + 9))  # among the domain's ports, but unused by DDS
        except OSError:
            claim.close()
        else:
            return domain, claim
    raise RuntimeError("other runs of the tests hold all the spare DDS domains")


@cache  # which keeps the claim until the process ends
def enter_own_domain():
    domain, claim = claim_domain()
    set_environment({**loopback_environment(), "ROS_DOMAIN_ID": str(domain)})
    return claim
