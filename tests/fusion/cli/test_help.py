"""What `--help` shows."""

import pytest

from tests.support import run


def test_commands_are_grouped_by_task():
    text = run("--help").stdout
    assert "Commands" not in text
    assert text.index("Bring a night in") < text.index(" merge  ") < text.index("Get its results")


@pytest.mark.parametrize("command", [(), ("merge",), ("cohort",)])
def test_a_switch_is_shown_without_a_value(command):
    text = run(*command, "--help").stdout
    assert "--help" in text and "<bool>" not in text
