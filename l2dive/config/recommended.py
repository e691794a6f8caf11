from l2dive.config.schema import Overrides as Overrides  # TRANSITION
