"""The engine of `classify`: `plan` names the outputs, `engine` does a file, `pool` does many."""
