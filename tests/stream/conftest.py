from contextlib import ExitStack

import pytest


@pytest.fixture
def deploy(broker, tmp_path):
    """Builds a Deployment on the shared broker. Its workers' logs are shown if the test fails."""
    from tests.stream.harness import Deployment

    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(Deployment(broker, tmp_path, **options))
