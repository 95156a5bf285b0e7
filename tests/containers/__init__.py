"""Runs exported labs with no container engine: namespaces, mounts and users as their files ask."""

import pytest

pytest.register_assert_rewrite("tests.containers.trials", "tests.containers.examples")
