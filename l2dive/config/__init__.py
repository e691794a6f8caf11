"""The typed configuration. Private: the config keys are public, these classes are not."""
