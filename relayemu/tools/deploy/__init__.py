"""A settings file as a set of containers, written for Compose or for Kubernetes."""

from relayemu.tools.deploy.compose import compose_text
from relayemu.tools.deploy.kubernetes import kubernetes_text
from relayemu.tools.deploy.model import Deployment
from relayemu.tools.deploy.plan import plan_deployment

__all__ = ["Deployment", "compose_text", "kubernetes_text", "plan_deployment"]
