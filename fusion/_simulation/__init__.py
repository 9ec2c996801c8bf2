"""The simulator that feeds the demo and the tests."""
