_target_: l2dive.problems.NNVerification
name: nn_verification
