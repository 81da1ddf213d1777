from ..manifests.ecosystem import Ecosystem

ECOSYSTEM = Ecosystem()
