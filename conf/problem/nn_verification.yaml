name: nn_verification
